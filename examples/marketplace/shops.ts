import Database from "libsql";

export interface Shop {
  readonly id: number;
  readonly name: string;
  /** A user's id. */
  readonly vendor: string;
}

/** The shops table. Given a vendor, each method sees that vendor's shops alone. */
export class Shops {
  readonly #db: Database.Database;

  constructor(file: string) {
    this.#db = new Database(file);
    this.#db.exec(
      "create table if not exists shops (id integer primary key, name text not null, vendor text not null)",
    );
  }

  list(vendor: string | null): Shop[] {
    return this.#rows("select * from shops where vendor = coalesce(?, vendor) order by id", vendor);
  }

  find(id: number, vendor: string | null): Shop | null {
    return (
      this.#rows("select * from shops where id = ? and vendor = coalesce(?, vendor)", id, vendor)[0] ?? null
    );
  }

  add(name: string, vendor: string): Shop | undefined {
    return this.#rows("insert into shops (name, vendor) values (?, ?) returning *", name, vendor)[0];
  }

  remove(id: number, vendor: string | null): boolean {
    return (
      this.#rows("delete from shops where id = ? and vendor = coalesce(?, vendor) returning *", id, vendor)
        .length > 0
    );
  }

  close(): void {
    this.#db.close();
  }

  #rows(query: string, ...values: (string | number | null)[]): Shop[] {
    return this.#db.prepare(query).all(values) as Shop[];
  }
}
