// npx tsx examples/protected-assets/main.ts
import { fileURLToPath } from "node:url";
import { serve } from "postern";
import { openAccounts } from "postern/accounts";
import { newSecret } from "postern/auth";
import { protectedAssets } from "./app.js";

const accounts = await openAccounts({ data: fileURLToPath(new URL(".postern", import.meta.url)) });
const password = newSecret().slice(0, 16);
if (await accounts.users.isEmpty()) await accounts.users.add({ name: "demo" });
await accounts.users.setPassword("demo", password);

const server = await serve(protectedAssets(accounts).onStop(accounts.close), {
  port: Number(process.env.PORT ?? 8080),
});
console.log(`Open ${server.url} and sign in as demo with the password ${password}`);
