import { isHolder } from "../../accounts/index.js";
import type { Identity } from "../../auth/index.js";
import type { Destination, Found, Path } from "../../files/index.js";
import { cleanName } from "../../uploads/index.js";
import { badRequest, conflict, forbidden, type HttpError, notFound } from "../../web/index.js";
import type { Context } from "../context.js";
import { decide, mayRemove } from "../decide.js";
import { type RuleMatch, rulesOf } from "../rules.js";
import { treeOf } from "../tree.js";

const DEEPEST = 32;
/** In bytes. Linux stops at 4,096, the root included. */
const LONGEST = 3000;

/** A path that may be written. */
export interface Target extends Extract<Destination, { barred?: undefined }> {
  /** In the site, where `path` is in the storage. */
  readonly sitePath: Path;
  readonly match: RuleMatch;
  /** The writer may not read there, and so must not learn what is there. */
  readonly blind: boolean;
}

/** A file in a folder that no rule names, for asking about the folder's files in general. */
export function fileIn(folder: Path): Path {
  return [...folder, "\uffff"];
}

/** What one caller may change. Uploads, deletions, the listing's buttons and `explain` all ask here. */
export class Permit {
  readonly who: Identity | undefined;
  readonly #site: Pick<Context, "config" | "accounts">;

  constructor(site: Pick<Context, "config" | "accounts">, who: Identity | undefined) {
    this.#site = site;
    this.who = who;
  }

  /** The user whom an upload belongs to. A link's guest is not its maker. */
  get uploader(): string | undefined {
    const { who } = this;
    return who && !(isHolder(who) && who.pass.kind === "link") ? who.id : undefined;
  }

  /** By the rules alone, without a look at the files. */
  may(action: "read" | "write", path: Path): boolean {
    return decide(rulesOf(this.#site.config).match(path), this.who, action, path).allowed;
  }

  /** The same caller as they are now, for the end of an upload that may have taken hours. */
  async renewed(): Promise<Permit> {
    const { who } = this;
    const { users, tokens, links } = this.#site.accounts;
    if (!who) return this;
    const revoked =
      isHolder(who) && (await (who.pass.kind === "link" ? links : tokens).isRevoked(who.pass.id));
    const user = who.id === "" ? who : await (isHolder(who) ? users.active(who.id) : users.refresh(who));
    if (revoked || !user) throw forbidden("Your access ended during the upload.");
    return new Permit(this.#site, { ...who, roles: user.roles });
  }

  /** For a file or folder that is there already, or a new one with a fit name. */
  async toWrite(written: Path): Promise<Target> {
    const sitePath = written.map((segment) => segment.normalize("NFC"));
    if (!this.may("write", sitePath)) throw refused();
    const { config } = this.#site;
    const dotted = sitePath.some((segment) => segment.startsWith("."));
    const place = dotted
      ? ({ barred: "hidden" } as const)
      : await treeOf(config).view().destination(sitePath);
    if (place.barred === "hidden")
      throw forbidden("Nothing can be written under that name.", { code: "forbidden_name" });
    if (place.barred === "link")
      throw forbidden("Nothing is written through a link.", { code: "through_link" });
    const match = rulesOf(config).match(sitePath);
    const fresh = place.barred || !place.found ? sitePath.slice(match.rule.path.length) : [];
    if (
      place.barred ||
      sitePath.length > DEEPEST ||
      Buffer.byteLength(fresh.join("/")) > LONGEST ||
      fresh.some((segment) => cleanName(segment) !== segment)
    ) {
      const detail = `A path needs at most ${DEEPEST} plain names: none too long, reserved by Windows, or ending in a dot or space.`;
      throw badRequest(detail, { code: "bad_name" });
    }
    return { ...place, sitePath, match, blind: !this.may("read", sitePath) };
  }

  /** For a file. It cannot take the place of a rule's own folder, such as someone's home that is yet to be made. */
  async toAdd(path: Path): Promise<Target> {
    const target = await this.toWrite(path);
    const { found, match, blind, sitePath } = target;
    if (sitePath.length <= match.rule.path.length && (blind || found?.entry.kind !== "file")) {
      throw conflict("That is the path of a folder; put the file inside it.", { code: "is_folder" });
    }
    return target;
  }

  /** Refuses a path that leads through a file. Storing finds that out too, but only after the last byte. */
  async checkFolders(path: Path): Promise<void> {
    const view = treeOf(this.#site.config).view();
    for (let depth = 1; depth < path.length; depth++) {
      const place = await view.destination(path.slice(0, depth));
      if (place.barred || !place.found) return;
      if (place.found.entry.kind === "file")
        throw conflict(`"${path[depth - 1]}" is a file, so nothing can go inside it.`, {
          code: "not_a_folder",
        });
    }
  }

  /** For a PUT, which replaces a file only where the rule and `delete` both allow it. */
  async toPut(path: Path): Promise<Target> {
    const target = await this.toAdd(path);
    const { found, match, blind } = target;
    if (!found || blind) return target;
    if (found.entry.kind === "folder" || !match.rule.overwrite) throw nameTaken();
    await this.#checkRemoval(found);
    return target;
  }

  async toRemove(path: Path): Promise<Target & { readonly found: Found }> {
    const target = await this.toWrite(path);
    const { found, match, blind, sitePath } = target;
    const isRuleFolder =
      found?.entry.kind === "folder" &&
      (sitePath.length <= match.rule.path.length || target.path.length === 0);
    if (!found && !blind) throw notFound();
    if (!found || isRuleFolder || (blind && found.entry.kind === "folder")) throw notYours();
    await this.#checkRemoval(found);
    return { ...target, found };
  }

  /** Which of these the caller may remove. An empty folder holds nobody's upload, so it counts as anyone's. */
  async removable(items: readonly { path: Path; size: number | null }[]): Promise<boolean[]> {
    const { config, accounts } = this.#site;
    const sized = items.map(({ path, size }) => ({ path, size: size ?? 0 }));
    const own = this.uploader ? await accounts.uploaders.areBy(this.uploader, sized) : [];
    return items.map(({ path, size }, i) => {
      const match = rulesOf(config).match(path);
      const isUploader = size === null ? this.uploader !== undefined : own[i] === true;
      const fixed = size === null && path.length <= match.rule.path.length;
      return !fixed && this.may("write", path) && mayRemove(match, this.who, isUploader);
    });
  }

  async #checkRemoval({ path, entry }: Found): Promise<void> {
    const [allowed] = await this.removable([{ path, size: entry.kind === "file" ? entry.size : null }]);
    if (!allowed) throw notYours();
  }
}

export function refused(): HttpError {
  return forbidden("You may not write here.");
}

export function nameTaken(): HttpError {
  return conflict("Something with that name is there already.", { code: "exists" });
}

function notYours(): HttpError {
  return forbidden("You may not remove or replace this.");
}
