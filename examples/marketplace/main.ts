// npx tsx examples/marketplace/main.ts
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { serve } from "postern";
import { openAccounts } from "postern/accounts";
import { newSecret } from "postern/auth";
import { disk } from "postern/storage";
import { marketplace } from "./app.js";
import { Shops } from "./shops.js";

const data = fileURLToPath(new URL(".postern", import.meta.url));
const accounts = await openAccounts({ data });
const shops = new Shops(join(data, "shops.db"));

const password = newSecret().slice(0, 16);
for (const role of ["admin", "vendor", "viewer"]) {
  if (!(await accounts.users.find(role))) await accounts.users.add({ name: role, roles: [role] });
  await accounts.users.setPassword(role, password);
}

const images = disk(join(data, "images"), { create: true });
const site = marketplace({ accounts, shops, images, origin: process.env.ORIGIN ?? "http://localhost:5173" })
  .onStop(accounts.close)
  .onStop(() => shops.close());
const server = await serve(site, { port: Number(process.env.PORT ?? 8080) });
console.log(`POST ${server.url}/api/login as admin, vendor or viewer, with the password ${password}`);
