/** Puts arguments into the few forms that the addon takes. The store checks what they hold. */
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { types } from "node:util";

import { invalid } from "./errors";

/** A batch of this many rows has been copied when its call returns, so its arrays can be reused. */
const ROWS_READ_AT_ONCE = 1000;
/** How long a larger one is read for before the event loop gets a turn. */
const SLICE_MILLISECONDS = 4;

export function toPath(path: unknown): string {
  const text = path instanceof URL && path.protocol === "file:" ? fileURLToPath(path) : path;
  if (typeof text !== "string" || text === "") {
    throw invalid("a path must be a string that is not empty, or a file URL");
  }
  // The working directory may change before another thread uses it.
  return /^~($|[/\\])/.test(text) ? join(homedir(), text.slice(1)) : resolve(text);
}

/** Any iterable but a string, which never means a list. */
export function toList(items: unknown, name: string, length?: number): readonly unknown[] {
  if (typeof items !== "object" || items === null || !(Symbol.iterator in items)) {
    throw invalid(`${name} must be an array`);
  }
  const list =
    Array.isArray(items) && !types.isProxy(items) ? items : Array.from(items as Iterable<unknown>);
  if (length !== undefined && list.length !== length) {
    throw invalid(`there are ${length} ids but ${list.length} items in ${name}`);
  }
  return list;
}

/** The one option of a write. It has a row for each record, so it is read along with those. */
export function sparseOption(options: unknown): unknown {
  if (Object.prototype.toString.call(options ?? {}) !== "[object Object]") {
    throw invalid("the options must be a plain object");
  }
  const { sparse, ...others } = (options ?? {}) as { sparse?: unknown };
  if (Object.keys(others).length > 0) {
    throw invalid(`unknown option "${Object.keys(others)[0]}"; this call takes sparse`);
  }
  return sparse;
}

export function toVector(vector: unknown, row?: number): Float32Array {
  if (types.isFloat32Array(vector)) {
    return vector;
  }
  if (!Array.isArray(vector) && !types.isTypedArray(vector)) {
    throw invalid(`${inRow(row)}a vector must be an array of numbers, or a typed array`);
  }
  const values = new Float32Array(vector.length);
  for (let at = 0; at < values.length; at++) {
    // Storing null or "1" would quietly make a number of it.
    const value: unknown = vector[at];
    if (typeof value !== "number") {
      const kind = value === null ? "null" : typeof value;
      throw invalid(`${inRow(row)}the vector must hold numbers, but has ${kind} at position ${at}`);
    }
    values[at] = value;
  }
  return values;
}

export function inRow(row?: number): string {
  return row === undefined ? "" : `row ${row}: `;
}

/**
 * Calls `visit` for each row, and then `finish`. If there are few rows, that is all done before this
 * returns. Otherwise it lets the event loop turn now and then.
 */
export async function eachRow<T>(
  count: number,
  visit: (row: number) => void,
  finish: () => T | Promise<T>,
): Promise<T> {
  let sliceEnd = performance.now() + SLICE_MILLISECONDS;
  for (let row = 0; row < count; row++) {
    if (row >= ROWS_READ_AT_ONCE && performance.now() >= sliceEnd) {
      await nextTurn();
      sliceEnd = performance.now() + SLICE_MILLISECONDS;
    }
    visit(row);
  }
  return finish();
}
