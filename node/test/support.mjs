import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { DrumlinError, open } from "drumlin";

const root = mkdtempSync(join(tmpdir(), "drumlin-"));
process.on("exit", () => rmSync(root, { recursive: true }));

export function folder() {
  return mkdtempSync(join(root, "test-"));
}

/** A new store, which is closed when the test ends. */
export async function create(test, options = {}) {
  const store = await open(folder(), { dim: 2, metric: "l2", durability: "buffered", ...options });
  test.after(() => store.close());
  return store;
}

export function refuses(promise, message, code = "INVALID_INPUT") {
  return assert.rejects(promise, (error) => {
    assert.ok(error instanceof DrumlinError, error);
    assert.match(error.message, message);
    assert.equal(error.code, code);
    return true;
  });
}

export function range(count) {
  return Array.from({ length: count }, (_, at) => at);
}

export function idsOf(results) {
  return results.map((result) => result.id);
}

export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
