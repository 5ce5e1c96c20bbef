// multer to disk, plus the SHA-256 and the fsync that Postern does, both in the same pass.
import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { join } from "node:path";
import express from "express";
import multer from "multer";

const [port, folder] = process.argv.slice(2);
const storage = {
  _handleFile(_req, file, done) {
    const sum = createHash("sha256");
    const out = createWriteStream(join(folder, file.originalname), { flush: true });
    file.stream.on("data", (chunk) => sum.update(chunk)).pipe(out);
    out.on("error", done).on("close", () => done(null, { sha256: sum.digest("hex") }));
  },
  _removeFile: (_req, _file, done) => done(null),
};
express()
  .post("/up/", multer({ storage }).single("file"), (req, res) => res.status(201).json({ files: [req.file] }))
  .listen(Number(port), "127.0.0.1");
