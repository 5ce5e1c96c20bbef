import * as z from "zod";
import type { User } from "../../accounts/index.js";
import { credentialOf, identify, identity, session, signIn, signOut } from "../../auth/index.js";
import {
  form,
  type HttpRequest,
  json,
  localPath,
  noContent,
  optional,
  redirect,
  type Scope,
  unauthorized,
} from "../../web/index.js";
import type { Context } from "../context.js";
import { ownUrl, returnUrl } from "../urls.js";
import { field, submit } from "./forms.js";

const LoginForm = z.object({ username: field, password: field, next: z.string().optional() });
const LoginJson = z.object({ username: z.string(), password: z.string() });
const NOTICES = {
  "signed-out": "You have signed out.",
  "password-set": "Your password is set. Sign in with it.",
};
const LogoutForm = z.object({ come_back: z.string().optional() });

/** Signing in and out, as pages and as JSON. */
export function loginRoutes(routes: Scope, { accounts, pages }: Pick<Context, "accounts" | "pages">): void {
  async function verified(
    req: HttpRequest,
    { username, password }: z.output<typeof LoginJson>,
  ): Promise<User> {
    const user = await accounts.logins.verify(username, password, req.connection.address);
    if (user) return user;
    throw unauthorized("The name or password is not right.", { code: "invalid_credentials" });
  }

  async function leave(req: HttpRequest): Promise<void> {
    const user = await identify(req);
    await signOut(req);
    if (user) accounts.audit.add({ event: "logout", actor: user.name, address: req.connection.address });
  }

  routes
    .get("/login", async (req) => {
      if ((await credentialOf(req))?.kind === "session") return redirect(returnUrl(req));
      const notice = Object.entries(NOTICES).find(([name]) => req.query.has(name))?.[1];
      return pages.show(req, "login", {
        notice,
        next: returnUrl(req),
        no_users: await accounts.users.isEmpty(),
      });
    })
    .post("/login", { sent: form(LoginForm) }, ({ sent }, req) =>
      submit(
        async () => {
          signIn(req, await verified(req, sent));
          return redirect(returnUrl(req, sent.next));
        },
        (error) =>
          pages.refusal(req, "login", error, { username: sent.username, next: returnUrl(req, sent.next) }),
      ),
    )
    .get("/logout", async (req) =>
      (await credentialOf(req))?.kind === "session"
        ? pages.show(req, "logout")
        : redirect(ownUrl(req, "login")),
    )
    .post("/logout", { sent: optional(form(LogoutForm)) }, async ({ sent }, req) => {
      await leave(req);
      return redirect(
        ownUrl(req, "login", { "signed-out": "1", next: sent?.come_back && referrerPath(req) }),
      );
    })
    .post("/api/login", { sent: json(LoginJson, { limit: 16_384 }) }, async ({ sent }, req) => {
      const user = await verified(req, sent);
      return { user: { name: user.name, roles: user.roles }, csrfToken: signIn(req, user) };
    })
    .post("/api/logout", async (req) => {
      await leave(req);
      return noContent();
    });
}

export function meRoute(me: Scope): Scope {
  return me.get("", { user: identity() }, async ({ user: { name, roles } }, req) => {
    const bySession = (await credentialOf(req))?.kind === "session";
    return { user: { name, roles }, csrfToken: bySession ? (await session().extract(req)).csrfToken : null };
  });
}

/** The 403 page is the same for every URL, so the way back to it has to come from the browser. */
function referrerPath(req: HttpRequest): string | undefined {
  const referrer = req.header("referer") ?? "";
  const url = URL.canParse(referrer) ? new URL(referrer) : undefined;
  return url && localPath(url.pathname + url.search);
}
