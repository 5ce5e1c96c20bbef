declare const valueType: unique symbol;

/** Names a typed value that is set as data on a level, or by middleware on a request. */
export interface Key<T> {
  readonly name: string;
  /** How to provide the value; ends the error shown when nothing does. */
  readonly mend: string;
  readonly [valueType]?: T;
}

/**
 * Makes a key. Keys are compared by identity; the name only appears in errors.
 *
 * @example
 * const DB = key<Database>("database");
 * app().data(DB, db).get("/", { db: data(DB) }, ({ db }) => db.count());
 */
export function key<T>(
  name: string,
  mend = "set it with .data(key, value), or wrap a middleware that lists it under `provides`",
): Key<T> {
  return { name, mend };
}
