import { extname } from "node:path";
import { create as contentDisposition } from "content-disposition";
import { contentType } from "mime-types";

const TEXTUAL = /^text\/|[/+](json|xml|javascript|wasm|toml|yaml)\b|^font\/[ot]tf/;
const SHOWN_BY_BROWSERS = /^(image|video|audio|font|model)\/|^application\/(pdf|ogg|mp4|.*mpegurl)/;

/** A file's type by its name. Text is said to be UTF-8 unless it is known not to be. */
export function mediaType(name: string, utf8: boolean): string {
  const type = contentType(extname(name)) || "application/octet-stream";
  return utf8 ? type : (type.split(";")[0] as string);
}

export function isCompressible(type: string): boolean {
  return TEXTUAL.test(type);
}

/** `Content-Disposition`, where a browser would not get the right behaviour and name without it. */
export function disposition(name: string, type: string, download: boolean): string | undefined {
  const inline = !download && (TEXTUAL.test(type) || SHOWN_BY_BROWSERS.test(type));
  if (inline && /^[ -~]*$/.test(name)) return undefined;
  const fallback = name.replace(/[^ -~]|[\\/%]/gu, "_");
  return contentDisposition(name.replace(/[\\/]/g, "_"), {
    type: inline ? "inline" : "attachment",
    fallback,
  });
}
