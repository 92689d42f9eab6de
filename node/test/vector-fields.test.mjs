// Records with several vectors, or none.
import assert from "node:assert/strict";
import { test } from "node:test";

import { open } from "drumlin";

import { create, folder, idsOf, refuses } from "./support.mjs";

async function filled(test) {
  const store = await create(test);
  await store.addVector("my_hash", 8, { metric: "hamming" });
  await store.addVector("tokens", 2, { metric: "l2", multi: true });
  const tokens = [
    [
      [1, 0],
      [0, 1],
    ],
    null,
    [[1, 1]],
  ];
  await store.upsert([0, 1, 2], {
    vector: [[1, 0], [0, 1], null],
    my_hash: Uint8Array.of(1, 3, 255),
    tokens,
  });
  return store;
}

test("each field is read back and searched", async (test) => {
  const store = await filled(test);
  const [first, , last] = await store.get([0, 1, 2]);
  assert.deepEqual(first.vectors, {
    vector: Float32Array.of(1, 0),
    my_hash: Uint8Array.of(1),
    tokens: [Float32Array.of(1, 0), Float32Array.of(0, 1)],
  });
  assert.deepEqual([last.vector.length, Object.keys(last.vectors)], [0, ["my_hash", "tokens"]]);
  const hits = await store.search(Uint8Array.of(255), { using: "my_hash" });
  assert.deepEqual(
    hits.map((hit) => hit.distance),
    [0, 6, 7],
  );
  assert.deepEqual(idsOf(await store.search([[1, 1]], { using: "tokens" })), [2, 0]);
  const batch = await store.searchBatch(Uint8Array.of(3, 1), { using: "my_hash", k: 1 });
  assert.deepEqual(batch.ids, [[1], [0]]);
  const both = { vector: [1, 0], my_hash: Uint8Array.of(255) };
  assert.equal((await store.searchHybrid(both, null, { weights: { my_hash: 9 } }))[0].id, 2);
});

test("a store moves to another field, and a snapshot stays with the old one", async (test) => {
  const store = await filled(test);
  const snapshot = await store.snapshot();
  await store.addVector("next", 3, { metric: "dot" });
  await store.updateVectors([1], { next: [[1, 2, 3]], my_hash: [null] });
  await store.setDefaultVector("next");
  await store.dropVector("vector");
  assert.deepEqual([store.dim, store.metric, snapshot.dim], [3, "dot", 2]);
  assert.deepEqual(Object.keys(store.vectorFields), ["my_hash", "next", "tokens"]);
  assert.deepEqual((await store.get([1]))[0].vectors, { next: Float32Array.of(1, 2, 3) });
  assert.deepEqual(idsOf(await snapshot.search([0, 1])), [1, 0]);
  await snapshot.close();
});

test("a bad value is named with its field and its row", async (test) => {
  const store = await filled(test);
  await refuses(store.upsert([7], { my_hash: [[0.5]] }), /row 0.*"my_hash".*not floats/);
  await refuses(store.upsert([7], { tokens: [[]] }), /row 0.*"tokens".*1 to 4096/);
  await refuses(store.upsert([7], { vector: [["a", 1]] }), /"vector".*row 0/);
  await refuses(store.upsert([7], { other: [[1]] }), /"other"/);
  assert.equal(await store.count(), 3);
});

test("a store may have no field", async () => {
  const store = await open(folder(), { create: true });
  await store.upsert(["a"], null, [{ n: 1 }]);
  assert.deepEqual([store.dim, await store.count({ where: { n: 1 } })], [0, 1]);
  await refuses(store.search([1]), /add_vector/);
  await store.close();
});
