// JavaScript's own kinds of value. What every binding does is tested in tests/bindings.
import assert from "node:assert/strict";
import { test } from "node:test";
import { runInNewContext } from "node:vm";

import { all, create, idsOf, range, refuses } from "./support.mjs";

test("vectors may be arrays, typed arrays, or one typed array for all", async (t) => {
  const store = await create(t);
  const view = new Float32Array([9, 1, 2, 3, 4, 9]).subarray(1, 5);
  const shared = new Float32Array(new SharedArrayBuffer(16));
  shared.set(view);
  const forms = [
    [[1, 2], Float32Array.of(3, 4)],
    [Float64Array.of(1, 2), Int8Array.of(3, 4)],
    view,
    shared,
    Uint16Array.of(1, 2, 3, 4),
  ];
  for (const vectors of forms) {
    await store.delete([0, 1]);
    await store.upsert([0, 1], vectors);
    const stored = (await store.get([0, 1])).map((record) => record.vector);
    assert.deepEqual(stored, [Float32Array.of(1, 2), Float32Array.of(3, 4)]);
    const found = await store.searchBatch(vectors, { k: 2, threads: 1 });
    assert.deepEqual(found.ids.flat(), [0, 1, 1, 0]);
    assert.deepEqual(found.distances.flat(), [0, 8, 0, 8]);
  }
  assert.deepEqual(idsOf(await store.search(view.subarray(2), { k: 1 })), [1]);
  await store.upsert([], []);
});

test("nothing is quietly made into a vector", async (t) => {
  const store = await create(t);
  await refuses(store.upsert([0], [[1, null]]), /row 0: .* has null at position 1/);
  await refuses(store.upsert([0], [["1", 2]]), /has string at position 0/);
  await refuses(store.upsert([0], [new BigInt64Array(2)]), /has bigint/);
  await refuses(store.upsert([0, 1], [1, 2]), /row 0: a vector must be an array/);
  await refuses(store.upsert([0], new Float32Array(3)), /3 values are no whole number/);
  await refuses(store.upsert([0], new Float32Array(4)), /1 ids but 2 vectors/);
  await refuses(store.upsert([0], [[1, 2]], [{}, {}]), /1 ids but 2 items in metadata/);
  await refuses(store.upsert([0], [[1, 2]], { a: 1 }), /metadata must be an array/);
  await refuses(store.search([1, NaN]), /finite/);
  await refuses(store.search(new Float32Array(0)), /has 0 values/);
  await refuses(store.search("12"), /a vector must be an array/);
  await refuses(store.search(), /a vector must be an array/);
});

test("integer ids are exact, and are numbers wherever a number can hold them", async (t) => {
  const store = await create(t);
  const large = [2n ** 53n, 2n ** 53n + 1n, 2n ** 64n - 1n];
  await store.upsert(BigUint64Array.of(7n, 2n ** 53n - 1n, ...large), Int8Array.from(range(10)));
  const expected = [7, Number.MAX_SAFE_INTEGER, ...large];
  assert.deepEqual(idsOf(await store.search([0, 0])), expected);
  assert.deepEqual((await store.searchBatch([[0, 0]])).ids, [expected]);
  assert.deepEqual(idsOf(await store.get(new Set(expected))), expected);
  assert.deepEqual([await store.has(7n), await store.has(2n ** 53n + 2n)], [true, false]);

  await refuses(store.get([7, 2 ** 53]), /row 1: .* use a bigint/);
  for (const id of [-1, 1.5, NaN]) await refuses(store.delete([id]), /no unsigned integer/);
  for (const id of [-1n, 2n ** 64n]) await refuses(store.delete([id]), /outside the range/);
  await refuses(store.delete([null]), /an id must be a number, a bigint or a string/);
  await refuses(store.delete("abc"), /ids must be an array/);
  await refuses(store.get(["a\ud800"]), /half a surrogate pair/);
});

test("a search gives the metadata that a get does, with its integers exact", async (t) => {
  const store = await create(t);
  const integers = [Number.MAX_SAFE_INTEGER, 2n ** 53n + 1n, -(2n ** 53n), 2n ** 64n - 1n];
  const others = [0.1 + 0.2, 1e20, 5e-324, "12345678901234567890", '"\\udc001"', "é\0😀"];
  const metadata = [null, {}, ...[...integers, ...others].map((value) => ({ a: [0.5, value] }))];
  const ids = range(metadata.length);
  await store.upsert(
    ids,
    ids.map((id) => [id, 0]),
    metadata,
  );
  for (const found of [await store.search([0, 0], { k: ids.length }), await store.get(ids)]) {
    assert.deepEqual(
      found.map((it) => it.metadata),
      metadata,
    );
  }
});

test("metadata becomes JSON by the same table as in Python", async (t) => {
  const store = await create(t);
  class Note {
    title = "a";
  }
  const cases = [
    [new Date("2024-03-07T10:00:05Z"), "2024-03-07T10:00:05Z"],
    [new Date("1969-12-31T23:59:59.250Z"), "1969-12-31T23:59:59.250Z"],
    [
      [NaN, undefined, 5n, 1e20, 0.1],
      [null, null, 5, 1e20, 0.1],
    ],
    [-(2n ** 63n), -(2n ** 63n)],
    [{ absent: undefined, [Symbol("s")]: 1 }, {}],
    [new Set(["b", "a"]), ["b", "a"]],
    [new Map([[1, new Note()]]), { 1: { title: "a" } }],
    [Buffer.of(1, 2), [1, 2]],
    [new Proxy({ tags: new Proxy(["a"], {}) }, {}), { tags: ["a"] }],
    [Object.assign(Object.create(null), { toJSON: "text" }), { toJSON: "text" }],
    [{ toJSON: () => 7 }, 7],
    [new URL("file:///a"), "file:///a"],
    ["\udc001", "\ufffd1"],
    ['"\\udc001', '"\\udc001'],
    [runInNewContext("({ at: [new Date(0)] })"), { at: ["1970-01-01T00:00:00Z"] }],
  ];
  for (const [value, expected] of cases) {
    await store.upsert([0], [[0, 0]], [{ value }]);
    assert.deepEqual((await store.get([0]))[0].metadata, { value: expected });
  }
  await store.upsert([0], [[0, 0]], [{ at: new Date(5250) }]);
  assert.equal(await store.count({ where: { at: { $gt: new Date(5000) } } }), 1);
});

test("any other value is an error that names its row and field", async (t) => {
  const store = await create(t);
  const endless = {};
  endless.again = endless;
  for (const [value, message] of [
    [Infinity, /no form in JSON/],
    [() => 1, /Function has no form/],
    [/a/, /RegExp has no form/],
    [Promise.resolve(), /Promise has no form/],
    [new Date(NaN), /the date is invalid/],
    [2n ** 64n, /no 64-bit integer/],
    [new Map([[{}, 1]]), /a key must be/],
    [endless, /nested more than 64 deep/],
    [Array(100).fill("x".repeat(1 << 20)), /over the limit of 16 MiB/],
  ]) {
    const writing = store.upsert([0, 1], new Float32Array(4), [{}, { a: { b: value } }]);
    await refuses(writing, new RegExp(`^row 1: the field "a.b.*${message.source}`));
  }
  const thrown = new RangeError("of the program's own");
  const throwing = Object.defineProperty({}, "a", {
    enumerable: true,
    get: () => assert.fail(thrown),
  });
  await assert.rejects(store.upsert([0], [[0, 0]], [throwing]), thrown);
  await assert.rejects(store.count({ where: throwing }), thrown);
  assert.equal(await store.count(), 0);
});

test("a filter is never widened by what it lacks", async (t) => {
  const store = await create(t);
  await store.upsert([0], [[0, 0]], [{ owner: "a" }]);
  await refuses(store.delete({ where: { owner: undefined } }), /"owner": the value is undefined/);
  await refuses(store.delete({ where: undefined }), /needs either ids or where/);
  await refuses(store.delete({ owner: "b" }), /unknown option "owner"; this call takes where/);
  await refuses(store.delete(), /ids must be an array/);
  class Owned {
    get owner() {
      return "b";
    }
  }
  for (const where of [new Owned(), new Proxy(new Owned(), {}), Object.create({ owner: "b" })]) {
    await refuses(store.delete({ where }), /must be a plain object/);
  }
  await refuses(store.delete({ where: { [Symbol("or")]: [] } }), /not a symbol/);
  await refuses(store.count(Object.create({ where: { owner: "b" } })), /must be a plain object/);
  assert.equal(await store.count({ where: undefined }), 1);
});

test("options are in camel case, in messages too, and none is ignored", async (t) => {
  const store = await create(t, { edgeRule: { tauMng: 0.5 } });
  assert.deepEqual((await store.stats()).edgeRule, { tauMng: 0.5 });
  await refuses(store.search([0, 0], { group_by: "a" }), /unknown option "group_by".* groupBy/);
  await refuses(store.search([0, 0], { perGroup: 2 }), /^perGroup needs groupBy$/);
  await refuses(store.search([0, 0], 5), /the options must be a plain object/);
  await refuses(store.search([0, 0], { k: "5" }), /the option k: .* expected a whole number/);
  await refuses(store.search([0, 0], { recall: NaN }), /the option recall: the value is NaN/);
  await refuses(store.search([0, 0], new Map([["k", 1]])), /the options must be a plain object/);
  await refuses(store.searchText("a"), /make one with indexText/);
  await refuses(store.upsert([0], [[0, 0]], null, { spares: [] }), /unknown option "spares"/);
  await refuses(
    store.upsert([0], [[0, 0]], null, [{ 1: 1 }]),
    /the options must be a plain object/,
  );
  await refuses(all(store.scan({ order: "a" })), /unknown option "order"/);
});

test("an infinite distance and an infinite radius pass", async (t) => {
  const store = await create(t, { shared: true, timeout: Infinity });
  await store.upsert([0], [[1e30, 0]]);
  assert.equal((await store.search([0, 0], { radius: Infinity }))[0].distance, Infinity);
});

test("a sparse vector may be an object, a map, or indices and values", async (t) => {
  const store = await create(t);
  const sparse = [{ 3: 0.5 }, new Map([[3, 0.5]]), { indices: Uint32Array.of(3), values: [0.5] }];
  await store.upsert([0, 1, 2], new Float32Array(6), null, { sparse });
  for (const [id, weights] of sparse.entries()) {
    assert.deepEqual((await store.get([id]))[0].sparse, { 3: 0.5 });
    assert.equal((await store.searchSparse(weights))[2].score, 0.25);
  }
  await refuses(store.searchSparse({ word: 1 }), /the sparse index "word"/);
});
