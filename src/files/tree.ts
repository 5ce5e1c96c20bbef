import { resolve } from "node:path";
import { disk, type Storage, storagePath } from "../storage/index.js";
import { SetupError } from "../web/index.js";
import { type Layout, TreeView } from "./view.js";

/** A path that is served from another folder or storage. */
export interface Mount {
  readonly path: string;
  readonly from: string | Storage;
}

export interface TreeOptions {
  readonly mounts?: readonly Mount[] | undefined;
  /** Files and folders on disk that are never served, by any name. */
  readonly hidden?: readonly string[] | undefined;
  /** Also follow links that leave the root. Links within it are always followed. */
  readonly followSymlinks?: boolean | undefined;
}

/** A root and its mounts as one tree of paths. It alone turns a path into a file. */
export class FileTree {
  readonly #layout: Layout;
  #next: Promise<TreeView> | undefined;

  constructor(
    root: string | Storage,
    { mounts = [], hidden = [], followSymlinks = false }: TreeOptions = {},
  ) {
    const branches = [{ path: "", from: root }, ...mounts].map(({ path, from }) => {
      const prefix = storagePath(path.normalize("NFC").split("/").filter(Boolean));
      if (!prefix) throw new SetupError(`"${path}" cannot be a mount's path; write it like /uploads.`);
      return { prefix, storage: typeof from === "string" ? disk(from) : from };
    });
    const paths = branches.map(({ prefix }) => `/${prefix.join("/")}`);
    const twice = paths.find((path, i) => paths.indexOf(path) !== i);
    if (twice) throw new SetupError(`Two folders are served at ${twice}; give the mount a path of its own.`);
    branches.sort((a, b) => b.prefix.length - a.prefix.length);
    this.#layout = { branches, hidden: hidden.map((path) => resolve(path)), claimed: [], followSymlinks };
  }

  get storages(): Storage[] {
    return this.#layout.branches.map(({ storage }) => storage);
  }

  /** Hides the folders that other services have, unless this tree lies within them. */
  yieldTo(others: readonly Storage[]): void {
    this.#layout.claimed.push(...others);
  }

  /**
   * A view that is no older than this call. Requests that arrive in one turn of the event loop share a
   * view, and so their look-ups; it is made after the last of them arrived, so none sees a stale file.
   */
  view(): Promise<TreeView> {
    this.#next ??= new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.#next = undefined;
      return new TreeView(this.#layout);
    });
    return this.#next;
  }
}
