import { errorHandlers } from "../middleware/index.js";
import { isNavigation, type Middleware } from "../web/index.js";
import type { Pages } from "./pages.js";

/** Gives browsers a page in place of a problem document. */
export function errorPages(pages: Pages): Middleware<unknown> {
  return errorHandlers({
    default: (reply, req) => {
      const { error } = reply.notes;
      if (!error || !isNavigation(req)) return reply;
      const { status, title, detail, code } = error;
      const name = code === "forbidden" || code === "not_found" ? String(status) : "error";
      return pages.show(req, name, { status, heading: title, detail, code });
    },
  });
}
