import type { ClientAuth, Configuration } from "openid-client";
import { forbidden, type HttpError, serviceUnavailable } from "../../web/index.js";
import type { OidcConfig } from "../config/oidc-schema.js";

/** The secrets of one sign-in, which the browser keeps while it is away. */
export interface Attempt {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

export type Claims = Readonly<Record<string, unknown>> & { readonly iss: string; readonly sub: string };

const TIMEOUT_SECONDS = 5;
/** Short, so that people are told of an outage rather than sent into it; yet a flood here is none there. */
const REDISCOVER_AFTER = 2000;

/** The OpenID provider. Nothing asks it until someone signs in. */
export class Provider {
  readonly #config: OidcConfig;
  #discovery: { readonly at: number; readonly result: Promise<Configuration> } | undefined;

  constructor(config: OidcConfig) {
    this.#config = config;
  }

  /** Where to send the browser. Throws a 503 if the provider is down. */
  async authorizationUrl(redirect_uri: string, { state, nonce, verifier }: Attempt): Promise<string> {
    const client = await import("openid-client");
    const scope = [...new Set(["openid", ...this.#config.scopes])].join(" ");
    const challenge = {
      code_challenge: await client.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    };
    return client.buildAuthorizationUrl(await this.#discovered(), {
      redirect_uri,
      scope,
      state,
      nonce,
      ...challenge,
    }).href;
  }

  /** Trades the code in the URL that the browser came back to for verified claims. */
  async claims(callback: URL, { state, nonce, verifier }: Attempt): Promise<Claims> {
    const client = await import("openid-client");
    const found = await this.#discovered();
    try {
      const checks = {
        expectedState: state,
        expectedNonce: nonce,
        pkceCodeVerifier: verifier,
        idTokenExpected: true,
      };
      const tokens = await client.authorizationCodeGrant(found, callback, checks);
      const claims = tokens.claims() as Claims;
      // Many providers put the address and groups only here.
      const more =
        found.serverMetadata().userinfo_endpoint &&
        (await client.fetchUserInfo(found, tokens.access_token, claims.sub));
      const { email, email_verified } = "email_verified" in claims || !more ? claims : more;
      return {
        ...more,
        ...claims,
        email: email ?? claims.email,
        email_verified: email === undefined ? false : email_verified,
      };
    } catch (cause) {
      throw isOutage(cause) ? unreachable(cause) : notAccepted(cause);
    }
  }

  #discovered(): Promise<Configuration> {
    if (!this.#discovery || performance.now() - this.#discovery.at > REDISCOVER_AFTER) {
      this.#discovery = {
        at: performance.now(),
        result: this.#discover().catch((cause: unknown) => Promise.reject(unreachable(cause))),
      };
    }
    return this.#discovery.result;
  }

  async #discover(): Promise<Configuration> {
    const client = await import("openid-client");
    const { issuer, client_id, client_secret } = this.#config;
    const authenticate: ClientAuth = (server, ...rest) => {
      // Basic is the standard's default, but providers disagree on how to escape it; the body has no such doubt.
      const way = server.token_endpoint_auth_methods_supported?.includes("client_secret_post")
        ? client.ClientSecretPost
        : client.ClientSecretBasic;
      (client_secret === undefined ? client.None() : way(client_secret))(server, ...rest);
    };
    const execute = [
      client.enableNonRepudiationChecks,
      ...(issuer.protocol === "http:" ? [client.allowInsecureRequests] : []),
    ];
    return client.discovery(issuer, client_id, undefined, authenticate, {
      execute,
      timeout: TIMEOUT_SECONDS,
    });
  }
}

function isOutage(error: unknown): boolean {
  const { code, cause, status } = error as { code?: string; cause?: { status?: number }; status?: number };
  return (
    (error instanceof TypeError && code === undefined) ||
    code === "OAUTH_TIMEOUT" ||
    (status ?? cause?.status ?? 0) >= 500
  );
}

function unreachable(cause: unknown): HttpError {
  return serviceUnavailable("The sign-in provider cannot be reached; try again shortly.", {
    code: "provider_unavailable",
    cause,
  });
}

function notAccepted(cause: unknown): HttpError {
  return forbidden("The provider did not sign you in; try again.", { code: "provider_refused", cause });
}
