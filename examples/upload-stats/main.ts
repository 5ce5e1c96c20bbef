// npx tsx examples/upload-stats/main.ts
import { serve } from "postern";
import { uploadStats } from "./app.js";

const server = await serve(uploadStats(), { port: Number(process.env.PORT ?? 8080) });
console.log(`Try: curl -F file=@README.md -F layout=advanced ${server.url}/upload_stats`);
