export { disk, realLocation } from "./disk.js";
/** @internal */
/** @internal */
export { isAlive, PROCESS_TAG } from "./liveness.js";
export { type StoragePath, storagePath } from "./path.js";
/** @internal */
export { recycle } from "./pieces.js";
export { s3 } from "./s3.js";
export type { S3Options } from "./s3-options.js";
export * from "./storage.js";
