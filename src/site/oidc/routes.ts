import { newSecret } from "../../auth/index.js";
import {
  badRequest,
  forbidden,
  HttpError,
  type HttpRequest,
  type Reply,
  redirect,
  type Scope,
} from "../../web/index.js";
import { addressOf } from "../address.js";
import type { OidcConfig } from "../config/oidc-schema.js";
import type { Context } from "../context.js";
import { loginData, welcome } from "../routes/second-step.js";
import { isOverHttps, OWN, returnUrl } from "../urls.js";
import { judge } from "./claims.js";
import { type Attempt, Provider } from "./provider.js";

const AWAY_SECONDS = 15 * 60;
/** A cookie holds 4 KiB. */
const LONGEST_RETURN = 2000;

/** Signing in through an OpenID provider: there, and back again. */
export function oidcRoutes(routes: Scope, context: Context, config: OidcConfig): void {
  const { accounts, pages, log } = context;
  const provider = new Provider(config);
  const callback = async (): Promise<string> => `${await addressOf(context)}${OWN}/oidc/callback`;

  /** One cookie per attempt, so that two tabs both work. It ties the provider's answer to this browser. */
  function cookieFor(req: HttpRequest, state: string): { name: string; secure: boolean } {
    const secure = isOverHttps(req, context.config.url);
    return {
      name: `${secure ? "__Host-" : ""}postern-oidc-${state.replace(/[^\w-]/g, "").slice(0, 12)}`,
      secure,
    };
  }

  async function loginAgain(req: HttpRequest, error: unknown, next: string, actor?: string): Promise<Reply> {
    if (!(error instanceof HttpError)) throw error;
    // The message alone: the error also holds the provider's tokens.
    if (error.cause) log.warn({ reason: reasonOf(error.cause) }, `Signing in at ${config.issuer} failed.`);
    accounts.audit.add({
      event: "login",
      outcome: error.code,
      actor,
      address: req.connection.address,
      details: { via: "oidc" },
    });
    return pages.refusal(req, "login", error, loginData(context, req, next));
  }

  async function comeBack(req: HttpRequest, kept: string | undefined): Promise<Reply> {
    const [state = "", nonce = "", verifier = "", ...rest] = kept?.split(".") ?? [];
    const next = returnUrl(req, rest.join("."));
    let actor: string | undefined;
    try {
      if (!verifier)
        throw badRequest("This sign-in has expired, or began in another browser; start again.", {
          code: "invalid_state",
        });
      const claims = await provider.claims(new URL(`${await callback()}?${req.queryString}`), {
        state,
        nonce,
        verifier,
      });
      const { profile, allowed } = judge(config, claims);
      actor = profile.name;
      if (!allowed) {
        await accounts.provided.turnAway(profile);
        throw forbidden(`${profile.name ?? "That account"} may not use this site; ask its admin.`, {
          code: "not_invited",
        });
      }
      const user = await accounts.provided.admit(profile).catch(explainClash);
      accounts.audit.add({
        event: "login",
        outcome: accounts.users.needsSecondStep(user) ? "code_required" : "ok",
        actor: user.name,
        address: req.connection.address,
        details: { via: "oidc" },
      });
      return await welcome(context, req, user, next);
    } catch (error) {
      return loginAgain(req, error, next, actor);
    }
  }

  routes
    .get("/oidc", async (req) => {
      const attempt: Attempt = { state: newSecret(), nonce: newSecret(), verifier: newSecret() };
      const next = returnUrl(req);
      const kept = [
        attempt.state,
        attempt.nonce,
        attempt.verifier,
        encodeURIComponent(next).length > LONGEST_RETURN ? "" : next,
      ];
      const { name, secure } = cookieFor(req, attempt.state);
      try {
        return redirect(await provider.authorizationUrl(await callback(), attempt))
          .withCookie(name, kept.join("."), { secure, maxAge: AWAY_SECONDS })
          .withHeader("cache-control", "private, no-store");
      } catch (error) {
        return loginAgain(req, error, next);
      }
    })
    .get("/oidc/callback", async (req) => {
      const { name, secure } = cookieFor(req, req.query.get("state") ?? "");
      return (await comeBack(req, req.cookie(name))).withCookie(name, "", { secure, maxAge: 0 });
    });
}

function explainClash(error: unknown): never {
  if (!(error instanceof HttpError) || error.status !== 409) throw error;
  throw new HttpError(409, "Another account here has your name or address; ask the site's admin.", {
    code: error.code,
  });
}

function reasonOf(error: unknown): string {
  const { message, error: word, cause } = error as Error & { error?: string };
  return [message, word, cause instanceof Error && cause.message].filter(Boolean).join(": ");
}
