import { types } from "node:util";

import { eachRow, toList, toPath } from "./arguments";
import type { Changes } from "./batch";
import { Batch, deletions, patches, puts, vectorUpdates } from "./batch";
import { Calls } from "./calls";
import { invalid } from "./errors";
import type * as native from "./native";
import { addon } from "./native";
import { Reader, Snapshot } from "./reader";
import { parse, withWarnings } from "./results";
import type {
  FieldVectors,
  Filter,
  Id,
  Ids,
  Metadata,
  Path,
  Stats,
  VectorFieldOptions,
  WriteOptions,
} from "./types";

/**
 * An open store, from `open`. Its writes take effect in the order in which they are called, and a
 * read sees every write whose promise had resolved when the read was called.
 */
export class Store<M extends object = Metadata, I extends Id = Id> extends Reader<M, I> {
  /** The store's directory. */
  readonly path: string;
  readonly #store: native.Store;
  readonly #reader: native.Reader;
  readonly #calls: Calls;

  /** @internal */
  constructor(store: native.Store, path: string) {
    const [reader, calls] = [store.reader(), new Calls("store")];
    super(reader, calls);
    this.#store = store;
    this.#reader = reader;
    this.#calls = calls;
    this.path = path;
  }

  /** Writes records as one batch, replacing the whole of any with the same ids. */
  async upsert(
    ids: Ids,
    vectors: FieldVectors | null,
    metadata?: readonly (M | null | undefined)[] | null,
    options?: WriteOptions,
  ): Promise<void> {
    await this.#write(() => puts(this.vectorFields, [ids, vectors, metadata, options], true));
  }

  /** Like `upsert`, but if an id exists or repeats, nothing is written. */
  async insert(
    ids: Ids,
    vectors: FieldVectors | null,
    metadata?: readonly (M | null | undefined)[] | null,
    options?: WriteOptions,
  ): Promise<void> {
    await this.#write(() => puts(this.vectorFields, [ids, vectors, metadata, options], false));
  }

  /**
   * Writes the changes that `fill` makes to a batch: in order, and all or none. If `fill` throws,
   * nothing is written. If it is asynchronous, the batch takes its place among the writes when it ends.
   */
  async batch(fill: (batch: Batch<M>) => unknown): Promise<void> {
    const batch = new Batch<M>(this.vectorFields);
    let changes: native.Batch;
    try {
      const filled = fill(batch);
      if (types.isPromise(filled)) {
        await filled;
      }
    } finally {
      changes = batch.end();
    }
    await this.#calls.write(() => this.#store.write(changes));
  }

  /**
   * Writes the rows of an Arrow table as one batch, by the rules of the `import` command. It takes
   * the bytes that `tableToIPC` of apache-arrow gives.
   */
  async upsertTable(
    table: Uint8Array,
    options?: { idField?: string; vectorField?: string },
  ): Promise<void> {
    if (!types.isUint8Array(table)) {
      throw invalid("the table must be the bytes of an Arrow stream or file, as from tableToIPC");
    }
    withWarnings(await this.#calls.write(() => this.#store.upsertTable(table, options)));
  }

  /**
   * Applies a JSON merge patch (RFC 7396) to each record's metadata: null removes a field, and
   * objects merge. If an id is absent, nothing changes.
   */
  async updateMetadata(ids: Ids, changes: readonly object[]): Promise<void> {
    await this.#write(() => patches(ids, changes));
  }

  /** Applies one such patch to every record that matches, and says how many. */
  async updateWhere(where: Filter, patch: object): Promise<number> {
    return parse(await this.#calls.write(() => this.#store.updateWhere({ where }, patch)));
  }

  /**
   * Sets the vectors given, or removes those given as null, and keeps the rest of each record. If an
   * id is absent, nothing changes.
   */
  async updateVectors(ids: Ids, vectors: FieldVectors): Promise<void> {
    await this.#write(() => vectorUpdates(this.vectorFields, ids, vectors));
  }

  /** Adds a vector field, which calls can use once this has resolved. The first is the default. */
  async addVector(name: string, dim: number, options?: VectorFieldOptions): Promise<void> {
    await this.#calls.write(() => this.#store.addVector(name, dim, options));
  }

  /** Makes this the vector field that a call means if it names none. */
  async setDefaultVector(name: string): Promise<void> {
    await this.#calls.write(() => this.#store.setDefaultVector(name));
  }

  /** Removes a vector field from the store and from every record. */
  async dropVector(name: string): Promise<void> {
    await this.#calls.write(() => this.#store.dropVector(name));
  }

  /** Deletes the records with these ids, or those that match `where`, and says how many. */
  async delete(which: Ids | { where: Filter }): Promise<number> {
    return parse(await this.#write(() => deletions(which)));
  }

  /**
   * Makes the text in these fields of the metadata searchable, in the records that are stored and
   * in all later ones. The language is "english" by default, and null does not stem. This
   * replaces any earlier index, and no fields remove it.
   */
  async indexText(
    fields: string | readonly string[],
    options?: { language?: string | null },
  ): Promise<void> {
    const names = typeof fields === "string" ? [fields] : fields;
    await this.#calls.write(() => this.#store.indexText(toList(names, "fields"), options));
  }

  /**
   * Makes each record expire at the time, or the Unix seconds, in this field of its metadata. The store
   * keeps the setting. Null ends it, and revives nothing.
   */
  async expireBy(field: string | null): Promise<void> {
    if (field === undefined) {
      throw invalid("expireBy needs the name of a field, or null");
    }
    await this.#calls.write(() => this.#store.expireBy(field));
  }

  /** Erases from the store's files whatever has been deleted, replaced or has expired. */
  async purge(): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.purge());
  }

  /** A frozen view with the reading calls. */
  async snapshot(): Promise<Snapshot<M, I>> {
    const reader = await this.#calls.run(() => this.#reader.snapshot());
    return new Snapshot(reader);
  }

  /** Makes a read-only store catch up with the writer. */
  async refresh(): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.refresh());
  }

  /** Lets a store that a failure has halted take writes again, once the cause is mended. */
  async resume(): Promise<void> {
    await this.#calls.write(() => this.#store.resume());
  }

  /** Writes the memtable out as a segment. Durability does not need this. */
  async flush(): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.flush());
  }

  /** Resolves once the compactor has nothing left to do. */
  async waitForCompaction(): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.waitForCompaction());
  }

  /** Merges everything into one segment. The background compactor makes this optional. */
  async compact(): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.compact());
  }

  /** Makes `path`, a new or empty directory, a store that holds what this one holds now. */
  async backup(path: Path): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.backup(toPath(path)));
  }

  /** Checks every file, and rejects with a `DamagedError` that names each damaged one. */
  async verify(): Promise<void> {
    await this.#calls.afterWrites(() => this.#store.verify());
  }

  /** Counts and sizes. */
  async stats(): Promise<Stats> {
    return parse(await this.#calls.run(() => this.#store.stats().start()));
  }

  /** Waits for the calls under way, flushes, and reports any failure in the background. */
  close(): Promise<void> {
    return this.#calls.close(() => this.#store.close().start());
  }

  #write(changes: () => Changes): Promise<string> {
    return this.#calls.write(() => {
      const [[count, add], batch] = [changes(), new addon.Batch()];
      return eachRow(
        count,
        (row) => add(batch, row),
        () => this.#store.write(batch),
      );
    });
  }
}
