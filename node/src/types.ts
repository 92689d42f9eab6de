/**
 * An unsigned 64-bit integer, or text. A store holds one kind, which its first write fixes.
 * An integer comes back as a number up to 2**53 - 1, and as a bigint above that.
 */
export type Id = number | bigint | string;

/** An array of ids, or a typed array, or anything else that yields them. */
export type Ids = Iterable<Id> & object;

/** An array of numbers, or a typed array. */
export type Vector = ArrayLike<number>;

/** An array of vectors, or one typed array that has them one after another. */
export type Vectors = readonly Vector[] | (ArrayBufferView & ArrayLike<number>);

/** The value of a multi-vector field, or a query for one: 1 to 4,096 vectors. */
export type Matrix = readonly Vector[];

/** The values of some records in one field. Null is no value. Bits are packed in a `Uint8Array`. */
export type Column = Vectors | readonly (Vector | Matrix | null)[];

/** Those of the default field, or of each field by its name. */
export type FieldVectors = Column | Readonly<Record<string, Column>>;

/** Floats, packed bits, or the rows of a matrix. */
export type StoredValue = Float32Array | Uint8Array | (Float32Array | Uint8Array)[];

export interface VectorFieldOptions {
  /** "cosine" by default. Under "hamming", the dimension counts bits. */
  metric?: Metric;
  /** "f32" by default. */
  precision?: Precision;
  /** Gives each record a matrix, which is searched by MaxSim. */
  multi?: boolean;
}

export interface VectorField {
  dim: number;
  metric: Metric;
  precision: Precision | "binary";
  multi: boolean;
  /** Whether a call that names no field means this one. */
  default: boolean;
}

export type VectorFields = Record<string, VectorField>;

/** A weight for each of a few indices, as in `{ 17: 0.5 }`. */
export type Sparse =
  | Readonly<Record<number, number>>
  | ReadonlyMap<number, number>
  | { readonly indices: ArrayLike<number>; readonly values: ArrayLike<number> };

/** A path, in which a leading `~` is the home directory, or a `file:` URL. */
export type Path = string | URL;

/** The type of metadata, unless `open` is given another. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as JSON.parse gives it
export type Metadata = Record<string, any>;

/** A filter in MongoDB's notation, such as `{ year: { $gte: 2020 } }`. */
export type Filter = Readonly<Record<string, unknown>>;

export type Metric = "cosine" | "l2" | "dot" | "hamming";
export type Precision = "f32" | "f16" | "i8";
export type EdgeRule = "hnsw" | { ssg: number } | { tauMng: number };

/** The options of every call that may create a store. */
export interface StoreOptions {
  /** "cosine" by default. It is fixed when the store is created. */
  metric?: Metric;
  /** How exactly vectors are kept: "f32" by default. It is fixed when the store is created. */
  precision?: Precision;
  /** Lets any number of handles and processes write in turn, if they all ask for it. */
  shared?: boolean;
  /** The seconds that a shared writer waits for its turn: 60 by default. */
  timeout?: number;
  /** The most bytes that the store allocates, mapped files aside. */
  memoryLimit?: number;
}

export interface OpenOptions extends StoreOptions {
  /** The number of values in a vector. With this, an absent store is created. */
  dim?: number;
  /** Creates an absent store with no vector field yet. */
  create?: boolean;
  /** With "sync", the default, a write survives power loss. With "buffered" it survives a kill. */
  durability?: "sync" | "buffered";
  /** Opens the store without changing or locking anything, beside any writer. */
  readOnly?: boolean;
  /** The threads that one write, merge or batch search may use: every core by default. */
  threads?: number;
  /** The rows that are held in memory before they are flushed to a segment. */
  memtableRows?: number;
  /** The most rows that a merge puts in one segment, which bounds its memory. */
  maxSegmentRows?: number;
  /** Which edges the graphs keep. It is fixed when the store is created. */
  edgeRule?: EdgeRule;
}

export interface MergeOptions extends StoreOptions {
  /** Numbers the rows of FAISS files that have no ids one after another. */
  renumber?: boolean;
}

/** The flags of the `import` command, in camel case. */
export interface ImportOptions extends StoreOptions {
  idField?: string;
  vectorField?: string | readonly string[];
  skipBadRows?: boolean;
  [flag: string]: string | number | boolean | readonly string[] | undefined;
}

export interface FilterOptions {
  /** Only the records that match this count. */
  where?: Filter;
}

export interface RankingOptions extends FilterOptions {
  /** The most results: 10 by default. */
  k?: number;
}

export interface FieldOptions {
  /** Gives only these dotted paths of the metadata. With none, it is null. */
  fields?: readonly string[];
}

/** Gives a record 0 to 1, times its `weight`, which is 1 by default. */
export type Boost =
  /** 1 if it matches. */
  | { where: Filter; weight?: number }
  /** Half for each `halfLife` between its value and `origin`. Times count in seconds, from now by default. */
  | { field: string; origin?: number | string | Date; halfLife: number; weight?: number };

/** What every kind of search takes, but for a batch. */
export interface ResultOptions extends FieldOptions {
  /** Skips this many results, or groups. */
  offset?: number;
  /** Gives `vector` and `vectors` to each result whose record has any. */
  vectors?: boolean;
  /** Finds the `k` best groups of records that share a value of this field. */
  groupBy?: string;
  /** The results of each group: 1 by default. */
  perGroup?: number;
  /** Terms whose sum is taken from the distance, or added to the score, to rank by. */
  boost?: readonly Boost[];
  /** From 0 to 1, how much likeness to an earlier result counts against a record. */
  diversity?: number;
}

export interface VectorOptions extends RankingOptions {
  /** The vector field to search, if not the default. */
  using?: string;
  /** The share of the true nearest to find, on average: 0.95 by default. */
  recall?: number;
  /** The beam width, in place of a recall. */
  ef?: number;
  /** Compares the query with every row. */
  exact?: boolean;
}

export interface SearchOptions extends VectorOptions, ResultOptions {
  /** The greatest distance. With this and no `k`, every record within it is found. */
  radius?: number;
}

export interface LikeSearchOptions extends SearchOptions {
  /** Moves the query away from these records, which are never hits either. */
  unlike?: readonly Id[];
}

export interface BatchSearchOptions extends VectorOptions {
  /** Every core by default. */
  threads?: number;
}

export type SparseSearchOptions = RankingOptions & ResultOptions;

export interface TextSearchOptions extends RankingOptions, ResultOptions {
  /** Gives `highlights` to each match whose text has any of the words. */
  highlight?: boolean;
  /** Whether a record needs any of the words, as by default, all of them, or the phrase. */
  match?: "any" | "all" | "phrase";
}

export interface HybridSearchOptions extends TextSearchOptions {
  /** How many results each ranking gives. */
  depth?: number;
  /** A third query, beside the vector and the text. */
  sparse?: Sparse;
  /** How much each ranking counts: 1 by default. */
  weights?: {
    vector?: number;
    text?: number;
    sparse?: number;
    [field: string]: number | undefined;
  };
  /** Whether scores are combined, as by default, or ranks. */
  fusion?: "score" | "rrf";
  /** The recall of the ranking by vector. */
  recall?: number;
}

export interface FacetOptions extends FilterOptions {
  /** Only the records whose indexed text has any of these words count. */
  text?: string;
  /** The most values: 10 by default. */
  limit?: number;
}

export interface ScanOptions extends FilterOptions, FieldOptions {
  /** A field, or "$id". Ties go by id. */
  orderBy?: string;
  descending?: boolean;
  limit?: number;
  offset?: number;
}

export interface WriteOptions {
  /** A sparse vector, or null, for each record. */
  sparse?: readonly (Sparse | null | undefined)[];
}

export interface Hit<M = Metadata, I = Id> extends Partial<
  Pick<StoredRecord, "vector" | "vectors">
> {
  id: I;
  distance: number;
  metadata: M | null;
}

export interface Match<M = Metadata, I = Id> extends Partial<
  Pick<StoredRecord, "vector" | "vectors">
> {
  id: I;
  /** Higher is better. */
  score: number;
  metadata: M | null;
  /** The start and the end of each span that matches, under the path of its text, such as "tags.2". */
  highlights?: Record<string, [number, number][]>;
}

/** What a search did. The segments and memtables that one graph covers count as one part. */
export interface Explanation {
  hits: number;
  seconds: number;
  /** The time that went on the filter. */
  filterSeconds: number;
  parts: {
    segments: number[];
    memtables: number;
    /** "walk", "scan", "exact" or "skip", or several of those. */
    plan: string;
    rows: number;
    matched: number;
    scored: number;
    seconds: number;
  }[];
}

export interface StoredRecord<M = Metadata, I = Id> {
  id: I;
  /** That of the default field. It is empty if there is none, or if it is bits or a matrix. */
  vector: Float32Array;
  /** Every value that the record has, by the name of its field. */
  vectors: Record<string, StoredValue>;
  metadata: M | null;
  sparse: Record<number, number> | null;
}

/** Each has a row for each query, closest first. */
export interface BatchHits<I = Id> {
  ids: I[][];
  distances: number[][];
}

export interface Merged {
  /** The records in the destination. */
  rows: number;
  /** Those that a later source replaced. */
  replaced: number;
  /** For each source whose rows had to be numbered, the first number. */
  firstIds: (number | bigint | null)[];
}

export interface Imported {
  imported: number;
  replaced: number;
  skipped: number;
}

/** The main counts and sizes. The other fields describe the segments and the compactor. */
export interface Stats {
  rows: number;
  /** Deleted and replaced rows whose space has not come back yet. */
  deadRows: number;
  /** The records that are in the log, and in no segment yet. */
  unflushedRows: number;
  segments: number;
  diskBytes: number;
  dim: number;
  metric: Metric;
  precision: Precision;
  idKind: "integer" | "text" | null;
  textIndex: { fields: string[]; language: string | null } | null;
  /** The failure that has stopped all writing, if there was one. */
  failure: string | null;
  /** The searches that were audited, and the mean recall that they asked for and reached. */
  recall: { audited: number; asked: number | null; measured: number | null };
  expireBy: string | null;
  /** The background jobs that are at work, each with the share of it that is done. */
  running: { kind: string; done: number }[];
  /** The bytes of each component, such as `vectors`, `graph` and `log`. */
  disk: Record<string, number>;
  [other: string]: unknown;
}
