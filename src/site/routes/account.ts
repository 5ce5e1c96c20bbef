import { digest, requireLogin, sessionToken, signIn } from "../../auth/index.js";
import type { Scope } from "../../web/index.js";
import type { Context } from "../context.js";
import { sitePath } from "../explain.js";
import { LOGIN_PAGE } from "../urls.js";
import { checkCurrentPassword, factorPanel } from "./account-factor.js";
import { type Call, durationField, type Outcome, panel, passRows, sessionRows } from "./panel.js";

/** A user's own password, sessions, tokens and links. */
export function accountRoutes(routes: Scope, context: Context): void {
  const { accounts, config } = context;
  const pathField = (call: Call): string[] => sitePath(config, call.field("path")).filter(Boolean);
  const revoke =
    (kind: "token" | "link") =>
    async ({ actions, field, me }: Call): Promise<Outcome> => {
      await actions.revoke(kind, field("id"), me.id);
      return { notice: `The ${kind} is revoked.` };
    };

  const page = panel(context, "/account", {
    template: "account",
    data: async ({ me, req }) => ({
      me: {
        name: me.name,
        email: me.email,
        roles: me.roles,
        has_factor: me.hasFactor,
        own_password: me.source === "local",
      },
      sessions: sessionRows(await accounts.sessions.list(me.id), digest(sessionToken(req) ?? "")),
      tokens: passRows(await accounts.tokens.list(me.id)),
      links: passRows(await accounts.links.list(me.id)),
      share: req.query.get("share"),
    }),
    forms: {
      async password(call) {
        const { req, me, actions, field } = call;
        await checkCurrentPassword(context, call);
        signIn(req, await actions.setPassword(me.name, field("password")));
        return { notice: "Your password is changed. Your other sessions and your API tokens have ended." };
      },
      async end_session({ actions, field, me }) {
        await actions.endSession(field("id"), me.id);
        return { notice: "That session has ended." };
      },
      async token(call) {
        const { actions, me, field } = call;
        const limits = { path: pathField(call), readOnly: field("rights") !== "write" };
        const { secret } = await actions.createToken(me, {
          ...limits,
          label: field("label"),
          expiresIn: durationField(field("expires")),
        });
        return { notice: "Here is your token. Copy it now: it is not shown again.", secret };
      },
      async link(call) {
        const { actions, me, field } = call;
        const what = { path: pathField(call), upload: field("rights") === "upload" };
        const { url } = await actions.createLink(me, { ...what, expiresIn: durationField(field("expires")) });
        return { notice: "Here is your link. Copy it now: it is not shown again.", secret: url };
      },
      revoke_token: revoke("token"),
      revoke_link: revoke("link"),
    },
  });
  for (const one of [page, panel(context, "/account/totp", factorPanel(context))])
    routes.service(one.wrap(requireLogin({ loginPage: LOGIN_PAGE })));
}
