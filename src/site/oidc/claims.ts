import { nameKey, type Profile } from "../../accounts/index.js";
import type { OidcConfig } from "../config/oidc-schema.js";
import type { Claims } from "./provider.js";

const GOOGLE = "https://accounts.google.com";

/** Who the provider says this is, and whether the config lets them in. */
export function judge(config: OidcConfig, claims: Claims): { profile: Profile; allowed: boolean } {
  // Some providers send the flag as text.
  const verified = String(claims.email_verified) === "true" ? textOf(claims.email) : undefined;
  // Beyond ASCII, addresses at different domains can compare equal without case: maıl.example and mail.example.
  const email = verified && /^[!-~]+$/.test(verified) ? verified : undefined;
  const groups = [claimAt(claims, config.groups_claim)].flat().filter((group) => typeof group === "string");
  const domain = nameKey(email?.split("@").at(-1) ?? "");
  // Anyone can make a private Google account for a work address, and keep it after leaving; only `hd` tells them apart.
  const isManaged =
    claims.iss !== GOOGLE || config.allowed_domains.includes(nameKey(textOf(claims.hd) ?? ""));
  const allowed =
    config.allow_all ||
    (isManaged && config.allowed_domains.includes(domain)) ||
    (email !== undefined && config.allowed_emails.includes(nameKey(email))) ||
    groups.some((group) => config.allowed_groups.includes(group));
  const chosen = config.name_claim === undefined ? undefined : textOf(claimAt(claims, config.name_claim));
  const profile = {
    issuer: claims.iss,
    subject: claims.sub,
    name: chosen ?? email,
    email,
    roles:
      config.roles &&
      Object.entries(config.roles).flatMap(([group, roles]) => (groups.includes(group) ? roles : [])),
  };
  return { profile, allowed };
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" && value !== "" ? value : undefined;
}

/** A claim by its whole name, which may be a URL, or else by a dotted path such as `realm_access.roles`. */
function claimAt(claims: Claims, name: string): unknown {
  return (
    claims[name] ??
    name.split(".").reduce<unknown>((inner, step) => (inner as Claims | undefined)?.[step], claims)
  );
}
