import { type App, app, json, noContent, path, reply, route, scope, unauthorized } from "postern";
import type { Accounts } from "postern/accounts";
import { anyOf, type Identity, identity, protect, session, sessions, signIn, signOut } from "postern/auth";
import { file } from "postern/files";
import { cors } from "postern/middleware";
import type { Storage } from "postern/storage";
import { z } from "zod";
import { vehicleImages } from "./images.js";
import type { Shops } from "./shops.js";

const Login = z.object({ username: z.string(), password: z.string() });
const NewShop = z.object({ name: z.string().trim().min(1).max(100) });
const ShopPath = z.object({ id: z.coerce.number().int() });

const sellers = protect(anyOf("admin", "vendor"));
const shown = ({ name, roles }: Identity): object => ({ name, roles });

/** A vendor is confined to their own shops. Admins and viewers see them all. */
const confinedTo = ({ id, roles }: Identity): string | null =>
  roles.includes("vendor") && !roles.includes("admin") ? id : null;

export interface Parts {
  readonly accounts: Accounts;
  readonly shops: Shops;
  readonly images: Storage;
  /** The one other origin whose pages may call this API with the user's cookie. */
  readonly origin: string;
}

export function marketplace({ accounts, shops, images, origin }: Parts): App {
  const user = identity();
  const at = path(ShopPath);

  const create = route("POST")
    .wrap(sellers)
    .to({ user, shop: json(NewShop) }, ({ user, shop }) => reply(201).json(shops.add(shop.name, user.id)));
  const remove = route("DELETE")
    .wrap(sellers)
    .to({ user, at }, ({ user, at }) => (shops.remove(at.id, confinedTo(user)) ? noContent() : null));

  return app()
    .wrap(cors({ origins: [origin], credentials: true, headers: ["content-type", "x-csrf-token"] }))
    .wrap(sessions({ store: accounts.sessions, refresh: accounts.users.refresh }))
    .post("/api/login", { login: json(Login) }, async ({ login }, req) => {
      const found = await accounts.logins.verify(login.username, login.password, req.connection.address);
      return found
        ? { user: shown(found), csrfToken: signIn(req, found) }
        : unauthorized("The name or password is not right.");
    })
    .get("/api/me", { user, visit: session() }, ({ user, visit }) => ({
      user: shown(user),
      csrfToken: visit.csrfToken,
    }))
    .post("/api/logout", (req) => signOut(req).then(noContent))
    .get("/images/{name}", (req) => file(images, req.params.name, { untrusted: true }))
    .service(vehicleImages(images))
    .service(
      scope("/api/shops")
        .wrap(protect(anyOf("admin", "vendor", "viewer")))
        .get("", { user }, ({ user }) => shops.list(confinedTo(user)))
        .route("", create)
        .get("/{id}", { user, at }, ({ user, at }) => shops.find(at.id, confinedTo(user)))
        .route("/{id}", remove),
    );
}
