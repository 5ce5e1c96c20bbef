export { disk, realLocation } from "./disk.js";
export { type StoragePath, storagePath } from "./path.js";
export { type Child, type Entry, FileChanged, type OpenFile, type Storage, type Trace } from "./storage.js";
