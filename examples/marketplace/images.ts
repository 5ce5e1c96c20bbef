import { reply, type Scope, scope } from "postern";
import { anyOf, protect } from "postern/auth";
import type { Storage } from "postern/storage";
import { field, multipartForm, save, validate } from "postern/uploads";

const RULES = { maxSize: 5_000_000, types: ["jpg", "jpeg", "png", "webp"] };

export function vehicleImages(storage: Storage): Scope {
  const form = multipartForm({ file: field.file({ limit: RULES.maxSize }) }, { storage });
  return scope("/api/vehicles")
    .wrap(protect(anyOf("vendor", "admin")))
    .post("/upload-partner-image", { form }, async ({ form }) => {
      const { name, size } = await save(storage, await validate(form.file, RULES), { generateName: true });
      return reply(201).json({ name, size, url: `/images/${name}` });
    });
}
