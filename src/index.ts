export * from "./server/index.js";
export * from "./web/index.js";
