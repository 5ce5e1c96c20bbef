import type { OpenFile } from "../storage/index.js";
import { type HttpRequest, type Reply, reply } from "../web/index.js";
import { disposition } from "./media-type.js";
import type { Found, MayRead, Path, TreeView } from "./view.js";

/** The archive's directory is held in memory until its end, at some 300 bytes an entry. */
const MOST_ENTRIES = 200_000;

/** A folder as a streamed zip of what the caller may read. Files are stored, not compressed. */
export function zipReply(
  req: HttpRequest,
  view: TreeView,
  top: Found,
  may: MayRead,
  onSend: ((req: HttpRequest, path: Path, reply: Reply) => void) | undefined,
): Reply {
  let open: OpenFile | undefined;
  req.onFinish(() => open?.close());
  let entries = 0;

  async function* walk(folder: Found, above: readonly string[]): AsyncGenerator<Item> {
    for await (const batch of view.children(folder, may)) {
      for (const child of batch) {
        const { entry, storage, path } = child;
        if (++entries > MOST_ENTRIES)
          throw new Error(`A zip can hold ${MOST_ENTRIES} entries; download smaller folders.`);
        // On Windows a backslash would start a folder, or climb out of one.
        const name = path.slice(top.path.length).join("/").replaceAll("\\", "_");
        const lastModified = new Date(Math.max(entry.modified, Date.UTC(1980, 0, 2)));
        if (entry.kind === "folder" && !above.includes(entry.location)) {
          yield { name: `${name}/`, lastModified };
          yield* walk(child, [...above, entry.location]);
        }
        // A file that went away since it was listed is left out; one that changes midway breaks the download.
        open = entry.kind === "file" && !req.signal.aborted ? await storage.open(entry) : undefined;
        if (!open) continue;
        if (req.signal.aborted) return await open.close();
        onSend?.(req, path, made);
        yield { name, lastModified, input: open.read(0, open.entry.size) };
        await open.close();
      }
    }
  }

  async function* archive(): AsyncGenerator<Uint8Array> {
    const { makeZip } = await import("client-zip");
    const items = walk(top, [top.entry.location]);
    try {
      // Cancelling would throw into the walk, and a client that leaves is no error.
      yield* makeZip(items).values({ preventCancel: true });
    } finally {
      await items.return(undefined);
    }
  }

  const saveAs = disposition(`${top.path.at(-1) ?? "files"}.zip`, "application/zip", true) ?? "attachment";
  const made = reply().type("application/zip").header("content-disposition", saveAs).stream(archive());
  return made;
}

type Item =
  | { name: string; lastModified: Date }
  | { name: string; lastModified: Date; input: AsyncIterable<Uint8Array> };
