export { disk, realLocation } from "./disk.js";
export { isAlive, PROCESS_TAG } from "./liveness.js";
export { type StoragePath, storagePath } from "./path.js";
export { recycle } from "./pieces.js";
export * from "./storage.js";
