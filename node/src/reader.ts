/// <reference lib="esnext.disposable" preserve="true" />
import { types } from "node:util";

import { eachRow, toList, toPath } from "./arguments";
import { Calls } from "./calls";
import type * as native from "./native";
import { addon } from "./native";
import type { ItemsOf } from "./results";
import {
  batchHitsOf,
  gather,
  hitsOf,
  listOf,
  matchesOf,
  pagesFrom,
  parse,
  recordsOf,
} from "./results";
import type {
  BatchHits,
  BatchSearchOptions,
  Explanation,
  FacetOptions,
  FieldOptions,
  FilterOptions,
  LikeSearchOptions,
  Hit,
  HybridSearchOptions,
  Id,
  Ids,
  Match,
  Matrix,
  Metadata,
  Metric,
  Path,
  ScanOptions,
  SearchOptions,
  Sparse,
  SparseSearchOptions,
  StoredRecord,
  TextSearchOptions,
  Vector,
  VectorFields,
  Vectors,
} from "./types";
import { byField, fieldOf, toQueries, toValue } from "./vectors";

function withIds<T>(ids: Ids, read: (list: native.List<unknown>) => native.Answer<T>): Promise<T> {
  const [given, list] = [toList(ids, "ids"), new addon.Ids()];
  return eachRow(
    given.length,
    (row) => list.push(given[row]),
    () => read(list),
  );
}

/** The reading calls, which stores and snapshots share. `M` types the metadata, and `I` the ids. */
export abstract class Reader<M extends object = Metadata, I extends Id = Id> {
  readonly #reader: native.Reader;
  readonly #calls: Calls;
  /** As JSON. They are kept for once a snapshot has been closed. */
  #fields: string;

  /** @internal */
  constructor(reader: native.Reader, calls: Calls) {
    this.#reader = reader;
    this.#calls = calls;
    this.#fields = reader.vectorFields() ?? "{}";
  }

  /** The vector fields, by name. That of a store which was created with `dim` is "vector". */
  get vectorFields(): VectorFields {
    this.#fields = this.#reader.vectorFields() ?? this.#fields;
    return JSON.parse(this.#fields) as VectorFields;
  }

  /** The number of values in each vector of the default field, or 0 if there is no field. */
  get dim(): number {
    return fieldOf(this.vectorFields, null)?.dim ?? 0;
  }

  /** How the default field measures distances. */
  get metric(): Metric {
    return fieldOf(this.vectorFields, null)?.metric ?? "cosine";
  }

  /** The `k` records nearest to `vector`, closest first. */
  search(vector: Vector | Matrix, options?: SearchOptions): Promise<Hit<M, I>[]> {
    return this.#search(
      () => this.#reader.search(this.#query(vector, options?.using), options),
      hitsOf<M, I>,
    );
  }

  /** Runs `search`, and says what it did in each part of the store. */
  explain(vector: Vector | Matrix, options?: SearchOptions): Promise<Explanation> {
    return this.#calls.run(async () =>
      parse(await this.#reader.explain(this.#query(vector, options?.using), options)),
    );
  }

  /** `search` for the mean of the vectors of some records, which are never hits themselves. */
  searchLike(ids: Ids, options?: LikeSearchOptions): Promise<Hit<M, I>[]> {
    return this.#search(
      () => withIds(ids, (list) => this.#reader.searchLike(list, options)),
      hitsOf<M, I>,
    );
  }

  /** The commonest values of a field, each with the number of records that have it. */
  facets(
    field: string,
    options?: FacetOptions,
  ): Promise<[string | number | bigint | boolean, number][]> {
    return this.#search(() => this.#reader.facets(field, options), parse<[string, number][]>);
  }

  /** Searches for many vectors in one snapshot, on every core. */
  async searchBatch(
    vectors: Vectors | readonly Matrix[],
    options?: BatchSearchOptions,
  ): Promise<BatchHits<I>> {
    const search = (): Promise<native.Results> => {
      const [count, vectorAt] = toQueries(vectors, fieldOf(this.vectorFields, options?.using));
      const queries = new addon.Queries();
      const finish = (): Promise<native.Results> => this.#reader.searchBatch(queries, options);
      return eachRow(count, (row) => queries.push(vectorAt(row)), finish);
    };
    const hits = await this.#search(search, batchHitsOf<I>);
    return { ids: hits.map(([ids]) => ids), distances: hits.map(([, distances]) => distances) };
  }

  /** The `k` records whose indexed text best matches some words by BM25, best first. */
  searchText(text: string, options?: TextSearchOptions): Promise<Match<M, I>[]> {
    return this.#search(() => this.#reader.searchText(text, options), matchesOf<M, I>);
  }

  /** The `k` records whose sparse vectors have the highest dot product with `weights`. */
  searchSparse(weights: Sparse, options?: SparseSearchOptions): Promise<Match<M, I>[]> {
    return this.#search(() => this.#reader.searchSparse(weights, options), matchesOf<M, I>);
  }

  /**
   * The `k` best records by a vector, some words and `options.sparse`. Any may be left out. An object
   * gives a query to each of several vector fields.
   */
  searchHybrid(
    vector: Vector | Matrix | Readonly<Record<string, Vector | Matrix>> | null,
    text?: string | null,
    options?: HybridSearchOptions,
  ): Promise<Match<M, I>[]> {
    const search = (): native.Answer<native.Results> =>
      this.#reader.searchHybrid(
        byField(vector).map(([name, query]) => [name, this.#query(query, name)]),
        text,
        options,
      );
    return this.#search(search, matchesOf<M, I>);
  }

  /** A record, or null, for each id. */
  get(ids: Ids, options?: FieldOptions): Promise<(StoredRecord<M, I> | null)[]> {
    return this.#calls.run(async () => {
      const first = await withIds(ids, (list) => this.#reader.get(list, options));
      return gather(first, (page) => recordsOf<M, I>(page));
    });
  }

  /** Whether there is a record with this id. */
  has(id: Id): Promise<boolean> {
    return this.#calls.run(() => this.#reader.has(id));
  }

  /** The number of records that match `options.where`, or of all. */
  count(options?: FilterOptions): Promise<number> {
    return this.#calls.run(() => this.#reader.count(options));
  }

  /**
   * Streams the records that match `options.where`, or all, from one snapshot. Unless an option asks
   * for an order or a page, the order is not defined.
   */
  scan(options?: ScanOptions): AsyncIterableIterator<StoredRecord<M, I>> {
    const first = this.#calls.run(() => this.#reader.scan(options));
    // The loop reports a failure, and may start later or never.
    first.catch(() => undefined);
    return this.#records(first) as AsyncIterableIterator<StoredRecord<M, I>>;
  }

  /**
   * The records that match, as the bytes of an Arrow stream of at most 2 GiB, which `tableFromIPC`
   * of apache-arrow reads. Its columns are `id`, `vector`, and `metadata` as JSON text.
   */
  toArrow(options?: FilterOptions): Promise<Uint8Array> {
    return this.#calls.run(() => this.#reader.toArrow(options));
  }

  /** Writes the ids, which must be integers, and the vectors as an hnswlib index with M = 16. */
  exportHnswlib(path: Path): Promise<void> {
    return this.#calls.run(() => this.#reader.exportHnswlib(toPath(path)));
  }

  /** Refuses any more calls, waits for those under way, and lets go of the files. */
  abstract close(): Promise<void>;

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Floats need no look at their field, which would slow the usual search. */
  #query(query: unknown, name: unknown): native.Value {
    const isFloats =
      types.isFloat32Array(query) || (Array.isArray(query) && typeof query[0] === "number");
    return toValue(query, isFloats ? undefined : fieldOf(this.vectorFields, name));
  }

  #search<T>(search: () => native.Answer<native.Results>, itemsOf: ItemsOf<T>): Promise<T[]> {
    return this.#calls.run(async () => listOf(await search(), itemsOf));
  }

  async *#records(first: Promise<native.Page>): AsyncGenerator<StoredRecord<M, I> | null> {
    for await (const page of pagesFrom(await first)) {
      yield* recordsOf<M, I>(page);
    }
  }
}

/** A store as it was at one moment. It keeps that moment's files in use until it is closed. */
export class Snapshot<M extends object = Metadata, I extends Id = Id> extends Reader<M, I> {
  readonly #close: () => Promise<void>;

  /** @internal */
  constructor(reader: native.Reader) {
    const calls = new Calls("snapshot");
    super(reader, calls);
    this.#close = () => calls.close(() => reader.release());
  }

  close(): Promise<void> {
    return this.#close();
  }
}
