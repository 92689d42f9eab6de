import { sparseOption, toList } from "./arguments";
import { DrumlinError, fromAddon, invalid } from "./errors";
import type * as native from "./native";
import { addon } from "./native";
import type { FieldVectors, Filter, Ids, Metadata, VectorFields, WriteOptions } from "./types";
import { toColumns } from "./vectors";

/** @internal The number of changes that a call makes, and what adds each to a batch. */
export type Changes = [number, (batch: native.Batch, row: number) => void];

/** @internal */
export function puts(
  fields: VectorFields,
  [ids, vectors, metadata, options]: unknown[],
  replaces: boolean,
): Changes {
  if (vectors === undefined) {
    throw invalid("a write takes separate arrays, as in upsert(ids, vectors, metadata)");
  }
  const sparse = sparseOption(options);
  const list = toList(ids, "ids");
  const [count, vectorsAt] = [list.length, toColumns(vectors, fields, list.length)];
  const objects = metadata == null ? [] : toList(metadata, "metadata", count);
  const weights = sparse == null ? [] : toList(sparse, "sparse", count);
  return [
    count,
    (batch, row) => batch.put(list[row], vectorsAt(row), objects[row], weights[row], replaces),
  ];
}

/** @internal */
export function patches(ids: unknown, patches: unknown): Changes {
  const list = toList(ids, "ids");
  const changes = toList(patches, "patches", list.length);
  return [list.length, (batch, row) => batch.patch(list[row], changes[row])];
}

/** @internal */
export function vectorUpdates(fields: VectorFields, ids: unknown, vectors: unknown): Changes {
  if (vectors == null) {
    throw invalid("vectors must be an array, or an object with one for each field");
  }
  const list = toList(ids, "ids");
  const vectorsAt = toColumns(vectors, fields, list.length);
  return [list.length, (batch, row) => batch.setVectors(list[row], vectorsAt(row))];
}

/** @internal */
export function deletions(which: unknown): Changes {
  if (typeof which === "object" && which !== null && !(Symbol.iterator in which)) {
    return [1, (batch) => batch.deleteWhere(which)];
  }
  const list = toList(which, "ids");
  return [list.length, (batch, row) => batch.delete(list[row])];
}

/**
 * The changes of one `store.batch`. They are as the store's calls of the same names, but each sees
 * those before it, and copies its arguments before it returns.
 */
export class Batch<M extends object = Metadata> {
  readonly #fields: VectorFields;
  #changes?: native.Batch = new addon.Batch();

  /** @internal */
  constructor(fields: VectorFields) {
    this.#fields = fields;
  }

  upsert(
    ids: Ids,
    vectors: FieldVectors | null,
    metadata?: readonly (M | null | undefined)[] | null,
    options?: WriteOptions,
  ): this {
    return this.#add(puts(this.#fields, [ids, vectors, metadata, options], true));
  }

  insert(
    ids: Ids,
    vectors: FieldVectors | null,
    metadata?: readonly (M | null | undefined)[] | null,
    options?: WriteOptions,
  ): this {
    return this.#add(puts(this.#fields, [ids, vectors, metadata, options], false));
  }

  updateMetadata(ids: Ids, changes: readonly object[]): this {
    return this.#add(patches(ids, changes));
  }

  updateWhere(where: Filter, patch: object): this {
    return this.#add([1, (batch) => batch.patchWhere({ where }, patch)]);
  }

  updateVectors(ids: Ids, vectors: FieldVectors): this {
    return this.#add(vectorUpdates(this.#fields, ids, vectors));
  }

  delete(which: Ids | { where: Filter }): this {
    return this.#add(deletions(which));
  }

  /**
   * Makes the batch reject with a `ConflictError`, and write nothing, unless some record matches at
   * this point. With `exists: false`, none may.
   */
  require(where: Filter, options?: { exists?: boolean }): this {
    return this.#add([1, (batch) => batch.require({ where, ...options })]);
  }

  /** @internal */
  end(): native.Batch {
    const changes = this.#open();
    this.#changes = undefined;
    return changes;
  }

  #open(): native.Batch {
    if (this.#changes === undefined) {
      throw new DrumlinError("CLOSED", "the batch has ended");
    }
    return this.#changes;
  }

  /** A call that fails adds none of its changes. */
  #add([count, add]: Changes): this {
    const more = new addon.Batch();
    try {
      for (let row = 0; row < count; row++) {
        add(more, row);
      }
    } catch (error) {
      throw fromAddon(error);
    }
    this.#open().append(more);
    return this;
  }
}
