import { app, serve } from "postern";
import { memoryStore, sessions } from "postern/auth";

const site = () => app().get("/", () => String(process.pid));
const withMemory = () => site().wrap(sessions({ store: memoryStore() }));

const server = await serve(process.argv[2] === "memory" ? withMemory : site, { port: 0, workers: 2 });
console.log(`Listening on ${server.url}`);
