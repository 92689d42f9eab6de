// The order of calls, the event loop, and the life of a process.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { Worker } from "node:worker_threads";

import { LockedError, NotFoundError, open } from "drumlin";

import { all, create, folder, idsOf, range, refuses } from "./support.mjs";

const require = createRequire(import.meta.url);
const IMPORT = `const { open } = require(${JSON.stringify(require.resolve("drumlin"))});`;

/** The turns that the event loop makes until `call` is settled. */
async function turnsDuring(call) {
  let [turns, isSettled] = [0, false];
  const turn = () => isSettled || (turns++, setImmediate(turn));
  setImmediate(turn);
  await call().finally(() => (isSettled = true));
  return turns;
}

/** Opens a store once the handle that was left open has let go of it. */
async function openOnceFree(path) {
  for (;;) {
    globalThis.gc();
    const store = await open(path).catch((error) => assert.equal(error.code, "LOCKED"));
    if (store) return store;
    await pause(5);
  }
}

test("writes take effect in the order of their calls, and close waits for them", async () => {
  const store = await open(folder(), { dim: 1, metric: "l2" });
  const [vector, where] = [new Float32Array(1), {}];
  const calls = [store.upsert(range(20_000), new Float32Array(range(20_000)))];
  calls.push(
    refuses(store.insert([0], [[0]]), /row 0/),
    refuses(store.upsert([null], [[0]]), /id/),
  );
  for (const step of range(50)) {
    // The arguments are reused at once.
    [vector[0], where.step] = [step, step - 1];
    calls.push(store.upsert([0, step + 1], [vector, vector], [{}, { step }]));
    calls.push(store.delete({ where }));
  }
  await Promise.all([store.close(), ...calls]);

  const reopened = await open(store.path);
  assert.deepEqual((await reopened.get([0]))[0].vector, Float32Array.of(49));
  assert.deepEqual(idsOf(await all(reopened.scan({ where: { step: { $gte: 0 } } }))), [50]);
  await reopened.close();
});

test("a read has taken its options when it returns, and close waits for all of it", async (t) => {
  const store = await create(t, { dim: 1 });
  await store.upsert(
    range(2500),
    new Float32Array(2500),
    range(2500).map((row) => ({ row })),
  );
  const where = { row: 7 };
  const [batch, scan] = [store.searchBatch([[0]], { where }), store.scan({ where })];
  where.row = 8;
  let records;
  store.get(range(2500)).then((found) => (records = found));
  await store.close();
  assert.equal(records.length, 2500);
  assert.deepEqual([(await batch).ids, idsOf(await all(scan))], [[[7]], [7]]);
});

test("a closed store refuses calls, and its snapshots and scans go on", async (t) => {
  const store = await create(t);
  await store.upsert(range(2500), new Float32Array(range(5000)));
  const [snapshot, scan] = [await store.snapshot(), store.scan({ orderBy: "$id" })];
  await scan.next();
  await store.delete([0]);
  const [underWay, closing] = [store.count(), store[Symbol.asyncDispose]()];
  await refuses(store.search([0, 0]), /the store is closed/, "CLOSED");
  assert.deepEqual([await underWay, await closing], [2499, undefined]);

  assert.deepEqual(idsOf(await all(scan)), range(2500).slice(1));
  assert.deepEqual([await snapshot.count(), snapshot.dim, snapshot.metric], [2500, 2, "l2"]);
  await snapshot.close();
  await refuses(snapshot.count(), /the snapshot is closed/, "CLOSED");
});

test("the event loop turns while a large batch is read, and during every slow call", async (t) => {
  const store = await create(t, { dim: 8 });
  let [hasTurned, hadTurnedAtLastRow] = [false, false];
  const vectors = range(30_000).map((row) => range(8).map((at) => Math.sin(row * (at + 1))));
  const metadata = vectors.map(() => ({
    get text() {
      hadTurnedAtLastRow = hasTurned;
      return "a b";
    },
  }));
  setImmediate(() => (hasTurned = true));
  await store.upsert(range(30_000), vectors, metadata);
  assert.ok(hadTurnedAtLastRow);

  for (const call of [
    () => store.search(vectors[0], { exact: true, k: 30_000 }),
    () => store.searchBatch(vectors.slice(0, 500), { exact: true }),
    () => store.compact(),
    () => store.indexText("text"),
    () => store.verify(),
  ]) {
    assert.ok((await turnsDuring(call)) > 1, String(call));
  }
});

test("large results arrive whole, and a page at a time", async (t) => {
  const store = await create(t, { dim: 1 });
  const [ids, padding] = [range(3000), "x".repeat(2000)];
  const metadata = ids.map(() => ({ text: "hill", padding }));
  await store.indexText("text");
  await store.upsert(ids, new Float32Array(ids), metadata);

  const { mock } = t.mock.method(JSON, "parse");
  const [hits, matches, batch] = await Promise.all([
    store.search([0], { k: 3000, exact: true }),
    store.searchText("hill", { k: 3000 }),
    store.searchBatch(new Float32Array(ids), { k: 1, exact: true }),
    store.close(),
  ]);
  assert.deepEqual([idsOf(hits), idsOf(matches), batch.ids.flat()], [ids, ids, ids]);
  assert.deepEqual(hits[2999], { id: 2999, distance: 2999 ** 2, metadata: metadata[0] });
  assert.deepEqual(batch.distances.flat(), Array(3000).fill(0));
  const longest = Math.max(...mock.calls.map((call) => call.arguments[0].length));
  assert.ok(longest > 1e6 && longest < 1.1e6, `${longest}`);
});

test("a loop of awaited searches lets timers run", async (t) => {
  const store = await create(t);
  let hasFired = false;
  setTimeout(() => (hasFired = true), 5);
  for (let searches = 0; !hasFired; searches++) {
    assert.ok(searches < 1e6);
    await store.search([0, 0]);
  }
});

test("concurrent searches each get their own answer", async (t) => {
  const store = await create(t, { dim: 1 });
  await store.upsert(range(500), new Float32Array(range(500)));
  const answers = await Promise.all(range(500).map((at) => store.search([at], { exact: true })));
  assert.deepEqual(idsOf(answers.map((hits) => hits[0])), range(500));
});

test("a call keeps the process alive, and an open store does not", async () => {
  const path = folder();
  const script = `${IMPORT} open(process.argv[1], { dim: 1 }).then((store) => {
    globalThis.kept = store;
    store.upsert(["a"], [[1]]);
  });`;
  execFileSync(process.execPath, ["-e", script, path], { timeout: 60_000 });
  const store = await open(path);
  assert.equal(await store.has("a"), true);
  await store.close();
});

test("a store that is collected is closed", { timeout: 60_000 }, async () => {
  const path = folder();
  await open(path, { dim: 1 }).then((store) => store.upsert([1], [[1]]));
  const store = await openOnceFree(path);
  assert.equal((await store.stats()).segments, 1);
  await store.close();
});

test("a worker can be ended in the middle of its calls", { timeout: 60_000 }, async () => {
  const path = folder();
  const script = `${IMPORT} const { parentPort, workerData } = require("node:worker_threads");
    open(workerData, { dim: 1 }).then(async (store) => {
      for (let id = 0; ; id++) {
        await Promise.all([store.upsert([id], [[1]]), store.search([1]), store.flush()]);
        if (id === 5) parentPort.postMessage(id);
      }
    });`;
  const worker = new Worker(script, { eval: true, workerData: path });
  await once(worker, "message");
  await worker.terminate();
  const store = await openOnceFree(path);
  assert.ok((await store.count()) > 5);
  await store.close();
});

test("errors have classes as well as codes", async (t) => {
  const store = await create(t);
  await assert.rejects(open(store.path), LockedError);
  await assert.rejects(open(store.path), { name: "LockedError", message: /with shared: true$/ });
  await assert.rejects(
    async function caller() {
      await store.upsert([0], [[0]]);
    },
    { stack: /at async caller/ },
  );
  const empty = folder();
  await assert.rejects(open(empty), NotFoundError);
  assert.deepEqual(readdirSync(empty), []);
});
