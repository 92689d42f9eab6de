/** Results, from the JSON that the addon writes. */
import { attempt } from "./calls";
import type { Page, Results } from "./native";
import type { Hit, Match, StoredRecord, StoredValue } from "./types";

/** What the addon puts before the digits of an integer that a number would round. */
const BIGINT = "\udc00";
const BIGINT_IN_JSON = JSON.stringify(BIGINT).slice(0, -1);

function revive(_name: string, value: unknown): unknown {
  return typeof value === "string" && value.startsWith(BIGINT) ? BigInt(value.slice(1)) : value;
}

export function parse<T>(json: string): T {
  // A reviver makes parsing several times slower.
  return JSON.parse(json, json.includes(BIGINT_IN_JSON) ? revive : undefined) as T;
}

const BITS = new Uint32Array(1);
const FLOAT = new Float32Array(BITS.buffer);

function fromBits(bits: number): number {
  BITS[0] = bits;
  return FLOAT[0];
}

/** Whether a value is binary, the numbers in each of its vectors, and their number in a matrix. */
type Shape = [boolean, number, number | null];
/** The default field with the length of its one vector of floats, and the shapes of the other values. */
type Layout = [[string, number], [string, Shape][]];
type Values = Pick<StoredRecord, "vector" | "vectors">;

/** Cuts the vectors of one record after another out of those of a page. */
function valuesIn(all: Float32Array): (layout: Layout) => Values {
  let end = 0;
  const floats = (len: number): Float32Array => all.slice(end, (end += len));
  const valueOf = ([isBinary, len, rows]: Shape): StoredValue => {
    const row = (): Float32Array | Uint8Array =>
      isBinary ? new Uint8Array(floats(len)) : floats(len);
    return rows === null ? row() : Array.from({ length: rows }, row);
  };
  return ([[defaultField, dim], named]) => {
    const vector = floats(dim);
    const values = named.map(([name, shape]): [string, StoredValue] => [name, valueOf(shape)]);
    return {
      vector,
      vectors: Object.fromEntries(dim > 0 ? [[defaultField, vector], ...values] : values),
    };
  };
}

const NO_VECTORS = new Float32Array(0);

export function hitsOf<M, I>(json: string, vectors: Float32Array = NO_VECTORS): Hit<M, I>[] {
  const valuesOf = valuesIn(vectors);
  return parse<[I, number, M | null, Layout?][]>(json).map(([id, bits, metadata, layout]) => {
    const hit = { id, distance: fromBits(bits), metadata };
    return layout ? { ...hit, ...valuesOf(layout) } : hit;
  });
}

export function matchesOf<M, I>(json: string, vectors: Float32Array = NO_VECTORS): Match<M, I>[] {
  type Found = [I, number, M | null, Layout | null, Match["highlights"] | null];
  const valuesOf = valuesIn(vectors);
  return parse<Found[]>(json).map(([id, bits, metadata, layout, highlights]) => {
    const match = { id, score: fromBits(bits), metadata };
    return layout || highlights
      ? { ...match, ...(layout && valuesOf(layout)), ...(highlights && { highlights }) }
      : match;
  });
}

/** The ids and the distances of each query's hits. */
export function batchHitsOf<I>(json: string): [I[], number[]][] {
  return parse<[I[], number[]][]>(json).map(([ids, bits]) => [ids, bits.map(fromBits)]);
}

export function recordsOf<M, I>(page: Page): (StoredRecord<M, I> | null)[] {
  const valuesOf = valuesIn(page.vectors);
  return parse<([I, M | null, StoredRecord["sparse"], Layout] | null)[]>(page.json).map((found) => {
    if (found === null) {
      return null;
    }
    const [id, metadata, sparse, layout] = found;
    const { vector, vectors: value } = valuesOf(layout);
    // Where it only repeats `vector`, it stays out of copies, comparisons and JSON.
    const vectors = { value, enumerable: layout[1].length > 0, writable: true, configurable: true };
    const record = Object.defineProperty({ id, vector, metadata, sparse }, "vectors", vectors);
    return record as StoredRecord<M, I>;
  });
}

/** Later pages come from the snapshot of the first, even if the store has been closed since. */
export async function* pagesFrom(first: Page): AsyncGenerator<Page> {
  let page = first;
  try {
    yield page;
    for (let rest = page.rest; rest; rest = page.rest) {
      page = await attempt(() => rest.nextPage());
      yield page;
    }
  } finally {
    page.rest?.release();
  }
}

/** The items of all the pages. The event loop turns between them. */
export async function gather<T>(first: Page, itemsOf: (page: Page) => T[]): Promise<T[]> {
  const items: T[] = [];
  for await (const page of pagesFrom(first)) {
    items.push(...itemsOf(page));
  }
  return items;
}

export type ItemsOf<T> = (json: string, vectors?: Float32Array) => T[];

export function listOf<T>(results: Results, itemsOf: ItemsOf<T>): T[] | Promise<T[]> {
  if (typeof results === "string") {
    return itemsOf(results);
  }
  return gather(results, (page) => itemsOf(page.json, page.vectors));
}

/** The result of an import, whose notes become warnings. */
export function withWarnings<T>(json: string): T {
  const [result, notes] = parse<[T, string[]]>(json);
  for (const note of notes) {
    process.emitWarning(note, "DrumlinWarning");
  }
  return result;
}
