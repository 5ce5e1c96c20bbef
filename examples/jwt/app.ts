import { errors, type JWTVerifyGetKey, jwtVerify } from "jose";
import { type App, app, scope } from "postern";
import { bearerAuth, type Identity, identity, protect } from "postern/auth";

/** An API for tokens that another service signs. `keys` is usually jose's `createRemoteJWKSet(url)`. */
export function jwtApi(keys: JWTVerifyGetKey): App {
  const expected = {
    issuer: "https://id.example.org",
    audience: "reports",
    algorithms: ["ES256"],
    requiredClaims: ["sub", "exp"],
  };

  async function validate(token: string): Promise<Identity | undefined> {
    try {
      const { payload } = await jwtVerify<{ scope?: string }>(token, keys, expected);
      const id = String(payload.sub);
      return { id, name: id, roles: payload.scope?.split(" ") ?? [], claims: payload };
    } catch (error) {
      // A bad token is nobody's (401). Keys that cannot be fetched are our fault (503).
      if (error instanceof errors.JOSEError && !(error instanceof errors.JWKSTimeout)) return undefined;
      throw error;
    }
  }

  return app()
    .wrap(bearerAuth({ validate }))
    .get("/me", { user: identity() }, ({ user }) => ({ name: user.name }))
    .service(
      scope("/reports")
        .wrap(protect("reports:read"))
        .get("", () => ["q1", "q2"]),
    );
}
