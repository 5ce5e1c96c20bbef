import { formatSize, type Listing } from "../files/index.js";
import { encodePath, type HttpRequest, type Reply } from "../web/index.js";
import type { Pages } from "./pages.js";
import { linkOf } from "./shares.js";

export function listingPage(pages: Pages, listing: Listing, req: HttpRequest): Promise<Reply> {
  const { path, entries } = listing;
  const link = linkOf(req);
  const top = link?.path.at(-1) ?? "All files";
  return pages.show(req, "listing", {
    ...listing,
    here: req.url,
    shared: link !== undefined,
    folder: encodePath(path),
    name: path.at(-1) ?? top,
    parents: path.map((_, depth) => ({
      name: path[depth - 1] ?? top,
      href: "../".repeat(path.length - depth),
    })),
    entries: entries.map((entry) => ({
      ...entry,
      size_text: entry.size === null ? "" : formatSize(entry.size),
    })),
  });
}
