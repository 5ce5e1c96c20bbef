import { fileURLToPath } from "node:url";
import {
  type App,
  app,
  either,
  form,
  isNavigation,
  json,
  localPath,
  noContent,
  optional,
  redirect,
  scope,
  unauthorized,
} from "postern";
import type { Accounts } from "postern/accounts";
import { identity, requireLogin, session, sessions, signIn, signOut } from "postern/auth";
import { files } from "postern/files";
import { templates } from "postern/templates";
import { z } from "zod";

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));
const pages = templates(here("pages"));
const Login = z.object({ username: z.string(), password: z.string(), next: z.string().optional() });

export function protectedAssets(accounts: Accounts): App {
  return app()
    .wrap(sessions({ store: accounts.sessions, refresh: accounts.users.refresh }))
    .get("/", { user: optional(identity()), visit: session() }, ({ user, visit }) =>
      pages.page("home", { user, csrf_token: user && visit.csrfToken }),
    )
    .get("/login", (req) => pages.page("login", { next: req.query.get("next") }))
    .post("/api/login", { login: either(json(Login), form(Login)) }, async ({ login }, req) => {
      const user = await accounts.logins.verify(login.username, login.password, req.connection.address);
      if (!user && isNavigation(req)) return pages.page("login", { next: login.next, failed: true }, 401);
      if (!user) throw unauthorized("The name or password is not right.");
      const csrfToken = signIn(req, user);
      return isNavigation(req) ? redirect(localPath(login.next) ?? "/") : { name: user.name, csrfToken };
    })
    .post("/api/logout", async (req) => {
      await signOut(req);
      return isNavigation(req) ? redirect("/") : noContent();
    })
    .service(
      scope("/protected")
        .wrap(requireLogin({ loginPage: "/login" }))
        .service(files(here("public/protected"))),
    )
    .service(files(here("public")));
}
