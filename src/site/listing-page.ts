import { formatSize, type Listing } from "../files/index.js";
import { encodePath, type HttpRequest, type Reply } from "../web/index.js";
import type { Pages } from "./pages.js";

export function listingPage(pages: Pages, listing: Listing, req: HttpRequest): Promise<Reply> {
  const { path, entries } = listing;
  return pages.show(req, "listing", {
    ...listing,
    here: req.url,
    name: path.at(-1) ?? "All files",
    parents: path.map((_, depth) => ({
      name: path[depth - 1] ?? "All files",
      href: req.base + encodePath([...path.slice(0, depth), ""]),
    })),
    entries: entries.map((entry) => ({
      ...entry,
      size_text: entry.size === null ? "" : formatSize(entry.size),
    })),
  });
}
