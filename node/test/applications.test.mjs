// Batches, expiry, and the options that every search has.
import assert from "node:assert/strict";
import { test } from "node:test";

import { ConflictError, open } from "drumlin";

import { idsOf } from "./support.mjs";

async function filled(test) {
  const store = await open(":memory:", { dim: 2, memoryLimit: 2 ** 26 });
  test.after(() => store.close());
  await store.indexText("text");
  const metadata = [1, 2, 3].map((n) => ({ n, book: n >> 1, text: `😀 ice ${n}` }));
  await store.upsert([1, 2, 3], Float32Array.of(1, 0, 1, 1, 0, 1), metadata);
  return store;
}

test("a batch is written whole, or not at all", async (test) => {
  const store = await filled(test);
  const change = (batch) =>
    batch
      .require({ $id: 1, n: 1 })
      .require({ $id: 4 }, { exists: false })
      .delete({ where: { book: 1 } })
      .insert([4], [[1, 2]], [{ n: 4 }])
      .updateWhere({}, { n: 0 });
  await store.batch(change);
  await assert.rejects(store.batch(change), ConflictError);
  let ended;
  const failing = async (batch) => {
    ended = batch.delete([1]);
    await Promise.reject(new RangeError());
  };
  await assert.rejects(store.batch(failing), RangeError);
  assert.throws(() => ended.delete([4]), { code: "CLOSED" });
  assert.deepEqual(await store.facets("n"), [[0, 2]]);
});

test("records are patched by a filter, expire and are purged", async (test) => {
  const store = await filled(test);
  assert.equal(await store.updateWhere({ book: 1 }, { until: new Date(5000) }), 2);
  await store.expireBy("until");
  await store.purge();
  const { rows, deadRows, expireBy, running, disk } = await store.stats();
  assert.deepEqual([rows, deadRows, expireBy, disk.vectors], [1, 0, "until", 8]);
  assert.ok(Array.isArray(running));
  await store.expireBy(null);
  assert.equal((await store.stats()).expireBy, null);
});

test("a search has what it is asked for, and nothing more", async (test) => {
  const store = await filled(test);
  const boost = [{ field: "n", origin: 3, halfLife: 0.1, weight: 2 }];
  const vector = Float32Array.of(0, 1);
  assert.deepEqual(await store.search([1, 0], { k: 1, boost, fields: ["n"], vectors: true }), [
    { id: 3, distance: 1, metadata: { n: 3 }, vector, vectors: { vector } },
  ]);
  const matches = await store.searchText("ice", { highlight: true, groupBy: "book", offset: 1 });
  assert.deepEqual(Object.keys(matches[0]), ["id", "score", "metadata", "highlights"]);
  assert.deepEqual([idsOf(matches), matches[0].highlights], [[2], { text: [[3, 6]] }]);
  assert.deepEqual(idsOf(await store.searchLike([1], { unlike: [2] })), [3]);
  assert.deepEqual(idsOf(await store.searchHybrid([1, 0], "ice", { depth: 1 })), [1]);
  assert.equal((await store.get([1], { fields: [] }))[0].metadata, null);
  const { hits, filterSeconds, parts } = await store.explain([1, 0], { where: { book: 1 } });
  assert.deepEqual([hits, filterSeconds > 0, parts[0].matched], [2, true, 2]);
  await assert.rejects(store.search([1, 0], { boost: [{ field: "n" }] }), /halfLife/);
});
