// Paths, files and tables.
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { tableFromIPC, tableFromJSON, tableToIPC } from "apache-arrow";
import { importFiles, merge, open } from "drumlin";

import { all, create, folder, idsOf, refuses } from "./support.mjs";

test("a path may be a file URL, or start at the home directory", async (t) => {
  const [home, usual] = [folder(), process.env.HOME];
  process.env.HOME = home;
  t.after(() => (process.env.HOME = usual));
  await (await open("~/é notes", { dim: 1 })).close();
  const store = await open(pathToFileURL(join(home, "é notes")));
  assert.equal(store.path, join(home, "é notes"));
  await store.close();
  for (const path of ["", undefined, 5]) await refuses(open(path), /a path must be/);
});

test("an import takes the command's flags, and warns of its notes", async () => {
  const [file, dest] = [join(folder(), "rows.csv"), folder()];
  writeFileSync(file, "key,x,y\n1,1,2\n2,oops,4\n3,5,6\n");
  const flags = { idField: "key", vectorField: ["y", "x"], idKind: "integer", metric: "l2" };
  await refuses(importFiles(folder(), file, flags), /oops.*skipBadRows goes on/);
  await refuses(importFiles(dest, file, { id_field: "key" }), /unknown option "id_field"/);
  await refuses(importFiles(dest, file, { idKind: "real" }), /real/);
  await refuses(importFiles(dest, `${file}.absent`), /absent/, "IO");

  const warning = once(process, "warning");
  const counts = await importFiles(dest, [file], { ...flags, skipBadRows: true });
  assert.deepEqual(counts, { imported: 2, replaced: 0, skipped: 1 });
  assert.match((await warning)[0].message, /skipped .*oops/);
  const store = await open(dest);
  assert.deepEqual((await store.get([3]))[0].vector, Float32Array.of(6, 5));
  await store.close();
});

test("stores and hnswlib's files are merged", async (t) => {
  const [one, other, index] = [await create(t), await create(t), join(folder(), "index.bin")];
  await one.upsert([1, 2], Int8Array.of(1, 1, 2, 2));
  await other.upsert([2, 3], Int8Array.of(2, 2, 3, 3));
  await other.exportHnswlib(index);
  const dest = join(folder(), "merged");
  await refuses(merge(dest, one.path), /sources must be an array/);
  assert.ok(!existsSync(dest));
  assert.deepEqual(await merge(dest, [one.path, index], { metric: "l2" }), {
    rows: 3,
    replaced: 1,
    firstIds: [null, null],
  });
});

test("tables go in and come out as Arrow's bytes", async (t) => {
  const [store, copy] = [await create(t), await create(t)];
  const table = tableFromJSON([
    { key: "a", embedding: [1, 2], year: 2019 },
    { key: "b", embedding: [3, 4], year: 2024 },
  ]);
  for (const kind of ["stream", "file"]) {
    await store.delete({ where: {} });
    await store.upsertTable(tableToIPC(table, kind), { idField: "key" });
    assert.deepEqual(idsOf(await store.search([3, 4])), ["b", "a"]);
  }
  const recent = tableFromIPC(await store.toArrow({ where: { year: { $gt: 2020 } } }));
  assert.deepEqual([...recent.getChild("id")], ["b"]);

  const bytes = await store.toArrow();
  await copy.upsertTable(bytes);
  const records = (of) => all(of.scan({ orderBy: "$id" }));
  assert.deepEqual(await records(copy), await records(store));
  await refuses(copy.upsertTable(bytes.subarray(0, -50)), /cannot read the table: it is cut short/);
  await refuses(copy.upsertTable(table), /as from tableToIPC/);
});
