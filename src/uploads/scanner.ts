import type { UploadedFile } from "./receive.js";

export type ScanVerdict = { readonly clean: true } | { readonly clean: false; readonly threat: string };

/** Looks at a file before it is stored. If it throws, the upload is refused. */
export interface Scanner {
  /** The largest file that it scans in full. A larger one is refused, not waved through. */
  readonly maxSize?: number | undefined;
  scan(file: Pick<UploadedFile, "name" | "size" | "stream">): Promise<ScanVerdict>;
}
