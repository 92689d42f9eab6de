/** Puts the values of vector fields into the forms that the addon takes. */
import { types } from "node:util";

import { inRow, toList, toVector } from "./arguments";
import { invalid } from "./errors";
import type { Value } from "./native";
import type { VectorField, VectorFields } from "./types";

/** The field with this name, or the default. The store refuses a name that it lacks. */
export function fieldOf(fields: VectorFields, name: unknown): VectorField | undefined {
  const entries = Object.entries(fields);
  return entries.find(([own, field]) => (name == null ? field.default : own === name))?.[1];
}

/** What is given for each field: the members of a plain object, or else the whole for the default. */
export function byField(given: unknown): [string | null, unknown][] {
  if (given == null) {
    return [];
  }
  const isObject =
    typeof given === "object" && Object.prototype.toString.call(given) === "[object Object]";
  return isObject && !(Symbol.iterator in given) ? Object.entries(given) : [[null, given]];
}

export function toValue(value: unknown, field?: VectorField, row?: number): Value {
  const vector = (values: unknown): Float32Array | Uint8Array =>
    field?.metric === "hamming" && types.isUint8Array(values) ? values : toVector(values, row);
  const isMatrix = field?.multi && Array.isArray(value) && typeof value[0] !== "number";
  return isMatrix ? value.map(vector) : vector(value);
}

/** The number of values in an array of them or in one typed array, and a way to get each. */
export function toRows(
  values: unknown,
  field?: VectorField,
): [number, (row: number) => Value | null] {
  if (!types.isTypedArray(values)) {
    const rows = toList(values, "vectors");
    return [rows.length, (row) => (rows[row] === null ? null : toValue(rows[row], field, row))];
  }
  if (field === undefined || field.multi) {
    throw invalid(
      field?.multi
        ? "a multi-vector field takes an array with a matrix for each row"
        : "there is no such vector field; add it with addVector",
    );
  }
  const len = field.metric === "hamming" ? field.dim / 8 : field.dim;
  if (values.length % len !== 0) {
    throw invalid(
      `${values.length} values are no whole number of vectors of dimension ${field.dim}`,
    );
  }
  return [
    values.length / len,
    (row) => toValue(values.subarray(row * len, (row + 1) * len), field, row),
  ];
}

/** The same for queries, of which none may be null. */
export function toQueries(values: unknown, field?: VectorField): [number, (row: number) => Value] {
  const [count, valueAt] = toRows(values, field);
  const refuse = (row: number): never => {
    throw invalid(`${inRow(row)}a vector must be an array of numbers, or a typed array`);
  };
  return [count, (row) => valueAt(row) ?? refuse(row)];
}

/** For each of `count` rows, the name of each field that is given and its value. */
export function toColumns(
  given: unknown,
  fields: VectorFields,
  count: number,
): (row: number) => [string | null, Value | null][] {
  const columns = byField(given).map(([name, values]) => {
    const [length, valueAt] = naming(name, () => toRows(values, fieldOf(fields, name)));
    if (length !== count) {
      const advice = Buffer.isBuffer(values) ? "; each byte of a Buffer is read as one value" : "";
      throw invalid(`${about(name)}there are ${count} ids but ${length} vectors${advice}`);
    }
    return { name, valueAt };
  });
  return (row) => columns.map(({ name, valueAt }) => [name, naming(name, () => valueAt(row))]);
}

function about(name: string | null): string {
  return name === null ? "" : `the vector field ${JSON.stringify(name)}: `;
}

function naming<T>(name: string | null, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    throw name !== null && error instanceof Error ? invalid(about(name) + error.message) : error;
  }
}
