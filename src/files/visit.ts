import { privately } from "../auth/index.js";
import {
  andThen,
  forbidden,
  type HttpRequest,
  isNavigation,
  type MaybePromise,
  methodNotAllowed,
  preferredCoding,
  preferredType,
  type Reply,
  type Responder,
  redirect,
  reply,
  settle,
} from "../web/index.js";
import type { FileAccess } from "./access.js";
import { contentOf } from "./content.js";
import { arrange, type Listing } from "./listing.js";
import { type Conventions, type Finder, resolveUrl, trustedFile } from "./resolve.js";
import { type Presentation, sendContent, wholeReply } from "./send.js";
import { isCurrent, SIBLINGS } from "./siblings.js";
import type { Found, MayRead, Path, Reach, TreeView } from "./view.js";
import { zipReply } from "./zip.js";

/** A folder service's options, with the defaults filled in. */
export interface Settings extends Omit<Conventions, "top"> {
  readonly within: ((req: HttpRequest) => Path) | undefined;
  readonly onSend: ((req: HttpRequest, path: Path, reply: Reply) => void) | undefined;
  /** The default service. */
  unmatched(req: HttpRequest): MaybePromise<Responder>;
  readonly access: FileAccess | undefined;
  readonly notFoundPage: string | false;
  readonly precompressed: boolean;
  readonly cacheControl: string | undefined;
  renderListing(listing: Listing, req: HttpRequest): MaybePromise<Responder>;
  /** Called when a link was not followed because it leaves the root. */
  onOutside(path: Path, req: HttpRequest): void;
}

/** One request to a folder service. */
export class Visit implements Finder {
  readonly #req: HttpRequest;
  readonly #view: TreeView;
  readonly #settings: Settings;
  readonly #may: MayRead;

  constructor(req: HttpRequest, view: TreeView, settings: Settings) {
    const { access } = settings;
    this.#req = req;
    this.#view = view;
    this.#settings = settings;
    this.#may = access ? (path: Path) => access.mayRead(req, path) : () => true;
  }

  readonly isUntrusted = (path: Path): boolean => this.#settings.access?.isUntrusted?.(path) ?? false;

  isOwnNameOnly(path: Path): boolean {
    return this.#settings.access?.isOwnNameOnly?.(path) ?? false;
  }

  reach(path: Path): MaybePromise<Reach> {
    return andThen(this.#view.reach(path, this.#may), (reach) => {
      if (reach.outcome === "absent" && reach.reason === "outside") this.#settings.onOutside(path, this.#req);
      return reach;
    });
  }

  /** `undefined` if the file was replaced between finding and opening it. */
  async answer(): Promise<Responder | undefined> {
    const req = this.#req;
    const settings = this.#settings;
    const top = settings.within?.(req) ?? [];
    const path = [...top, ...req.remaining];
    if (path.at(-1) === "") path.pop();
    const rules = { ...settings, top, spa: settings.spa && isNavigation(req) };
    const resolution = await resolveUrl(path, req.endsInSlash, rules, this);
    if (resolution.action === "refuse") return settings.access?.refuse?.(req) ?? forbidden();
    if (req.method !== "GET" && req.method !== "HEAD") {
      return methodNotAllowed(undefined, { headers: { allow: "GET, HEAD" } });
    }
    switch (resolution.action) {
      case "send":
        return this.#send(resolution.found);
      case "list":
        return this.#list(resolution.found, top);
      case "add-slash":
        // Browsers keep a 301 for ever unless told otherwise, and the next build may make this a file.
        return redirect(req.urlWith([...req.segments.filter(Boolean), ""]), 301).withHeader(
          "cache-control",
          "no-cache",
        );
      default:
        return this.#miss(path, top);
    }
  }

  async #send(found: Found): Promise<Reply | undefined> {
    const how = this.#presentation(found);
    const siblings = this.#settings.precompressed && !how.untrusted ? await this.#siblings(found) : undefined;
    const coding = siblings && preferredCoding(this.#req, [...siblings.keys()]);
    const sibling = coding === undefined ? undefined : siblings?.get(coding);
    const { storage, entry } = sibling ?? found;
    const content = await contentOf(storage, entry, this.#req);
    const variant = siblings && {
      varies: true,
      encoding: sibling && coding,
      utf8: sibling && (await contentOf(found.storage, found.entry, this.#req))?.utf8,
    };
    const made = content && sendContent(this.#req, content, { ...how, ...variant });
    if (made) this.#settings.onSend?.(this.#req, found.path, made);
    return made;
  }

  async #siblings(found: Found): Promise<Map<string, Found> | undefined> {
    let siblings: Map<string, Found> | undefined;
    const may = this.#isRestricted(found)
      ? this.#may
      : (name: Path): boolean => this.#settings.access?.isPublic?.(name) ?? true;
    for (const [coding, ending] of Object.entries(SIBLINGS)) {
      const path = found.path.with(-1, found.path.at(-1) + ending);
      // A public file has only public siblings, or its headers would tell of a protected one.
      const sibling = trustedFile(await this.#view.reach(path, may), this);
      if (!sibling || !(await isCurrent(sibling, found, coding))) continue;
      siblings = (siblings ?? new Map()).set(coding, sibling);
    }
    return siblings;
  }

  #presentation(found: Found): Presentation {
    return {
      name: found.path.at(-1) as string,
      download: this.#req.queryString !== "" && this.#req.query.has("download"),
      restricted: this.#isRestricted(found),
      untrusted: found.names.some(this.isUntrusted),
      cacheControl: this.#settings.cacheControl,
    };
  }

  #isRestricted({ names }: Found): boolean {
    const { access } = this.#settings;
    return access !== undefined && !names.every((name) => access.isPublic?.(name));
  }

  async #list(folder: Found, top: Path): Promise<Reply> {
    const req = this.#req;
    if (req.query.has("zip"))
      return privately(zipReply(req, this.#view, folder, this.#may, this.#settings.onSend));
    const children: Found[] = [];
    for await (const batch of this.#view.children(folder, this.#may)) children.push(...batch);
    const listing = arrange(folder.path.slice(top.length), children, req.query);
    const asJson = preferredType(req, ["text/html", "application/json"]) === "application/json";
    const page = asJson
      ? reply().json(listing)
      : await settle(req, () => this.#settings.renderListing(listing, req));
    return privately(page).withVary("Accept");
  }

  async #miss(path: Path, top: Path): Promise<Responder | undefined> {
    const { notFoundPage } = this.#settings;
    const wanted = notFoundPage && !this.isUntrusted(path) && preferredType(this.#req, ["text/html"]);
    const page = wanted ? trustedFile(await this.reach([...top, notFoundPage]), this) : undefined;
    if (!page) return this.#settings.unmatched(this.#req);
    const content = await contentOf(page.storage, page.entry, this.#req);
    if (!content) return undefined;
    // Its validators are those of 404.html, not of the URL that was asked for.
    const whole = wholeReply(content, {
      ...this.#presentation(page),
      download: false,
      cacheControl: undefined,
    });
    return ["etag", "last-modified", "accept-ranges"].reduce(
      (at, name) => at.withoutHeader(name),
      whole.withStatus(404),
    );
  }
}
