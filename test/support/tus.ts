export const TUS = "/_postern/tus";

/** The protocol by hand, for what a client library would not send. */
export function tusOf(http, credentials = {}, endpoint = TUS) {
  const headers = { ...credentials, "tus-resumable": "1.0.0" };
  const tus = {
    headers,
    create: (path, length, more = "") =>
      http.send("POST", endpoint, {
        ...headers,
        "upload-length": length,
        "upload-metadata": `path ${Buffer.from(path).toString("base64")}${more}`,
      }),
    begin: async (...args) => (await tus.create(...args)).headers.location,
    patch: (url, offset, body) =>
      http.send(
        "PATCH",
        url,
        { ...headers, "upload-offset": offset, "content-type": "application/offset+octet-stream" },
        body,
      ),
    head: (url) => http.send("HEAD", url, headers),
    offset: async (url) => Number((await tus.head(url)).headers["upload-offset"]),
    cancel: (url) => http.send("DELETE", url, headers),
  };
  return tus;
}
