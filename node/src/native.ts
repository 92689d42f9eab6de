/** The addon, which is built from `../native`. A string that it promises is JSON. */
import { existsSync } from "node:fs";
import { join } from "node:path";

/** Floats, bits, or a matrix of either. */
export type Value = Float32Array | Uint8Array | (Float32Array | Uint8Array)[];
/** The name of each field, or null for the default, and its value. */
export type Named = [string | null, Value | null][];

export interface Job {
  start(): Promise<string>;
}

/** A brief read may be answered at once. */
export type Answer<T> = T | Promise<T>;

export interface Page {
  json: string;
  vectors: Float32Array;
  rest?: { nextPage(): Answer<Page>; release(): void };
}

/** The results of a search are JSON alone if they fit one page, and have no vectors. */
export type Results = string | Page;

export interface Batch {
  put(id: unknown, vectors: Named, metadata: unknown, sparse: unknown, replaces: boolean): void;
  setVectors(id: unknown, vectors: Named): void;
  patch(id: unknown, patch: unknown): void;
  delete(id: unknown): void;
  deleteWhere(options: unknown): void;
  patchWhere(options: unknown, patch: unknown): void;
  require(options: unknown): void;
  append(more: Batch): void;
}

export interface List<T> {
  push(item: T): void;
}

export interface Reader {
  vectorFields(): string | null;
  search(vector: Value, options: unknown): Answer<Results>;
  explain(vector: Value, options: unknown): Promise<string>;
  searchLike(ids: List<unknown>, options: unknown): Answer<Results>;
  facets(field: unknown, options: unknown): Answer<Results>;
  searchBatch(queries: List<Value>, options: unknown): Promise<Results>;
  searchText(text: unknown, options: unknown): Answer<Results>;
  searchSparse(weights: unknown, options: unknown): Answer<Results>;
  searchHybrid(vectors: Named, text: unknown, options: unknown): Answer<Results>;
  get(ids: List<unknown>, options: unknown): Answer<Page>;
  has(id: unknown): Answer<boolean>;
  scan(options: unknown): Answer<Page>;
  count(options: unknown): Answer<number>;
  toArrow(options: unknown): Promise<Uint8Array>;
  exportHnswlib(path: string): Promise<void>;
  snapshot(): Answer<Reader>;
  release(): void;
}

export interface Store {
  reader(): Reader;
  write(batch: Batch): Job;
  updateWhere(options: unknown, patch: unknown): Job;
  expireBy(field: unknown): Job;
  purge(): Job;
  upsertTable(table: Uint8Array, options: unknown): Job;
  indexText(fields: readonly unknown[], options: unknown): Job;
  addVector(name: unknown, dim: unknown, options: unknown): Job;
  setDefaultVector(name: unknown): Job;
  dropVector(name: unknown): Job;
  backup(path: string): Job;
  refresh(): Job;
  resume(): Job;
  flush(): Job;
  waitForCompaction(): Job;
  compact(): Job;
  verify(): Job;
  stats(): Job;
  close(): Job;
}

interface Addon {
  Batch: new () => Batch;
  Ids: new () => List<unknown>;
  Queries: new () => List<Value>;
  open(path: string, options: unknown): Promise<Store>;
  merge(dest: string, sources: string[], options: unknown): Job;
  importFiles(dest: string, paths: string[], options: unknown): Job;
}

const platform = `${process.platform}-${process.arch}`;
const file = join(__dirname, `drumlin.${platform}.node`);
if (!existsSync(file)) {
  throw new Error(`this package of drumlin was not built for ${platform}: it lacks ${file}`);
}
// eslint-disable-next-line @typescript-eslint/no-require-imports -- the only way to load an addon
export const addon = require(file) as Addon;
