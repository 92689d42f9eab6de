// Times searches that are awaited one by one, for python -m benches node. It prints a line of JSON for
// each line that it reads.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createInterface } from "node:readline";

import { open } from "drumlin";

const [folder, dim] = [process.argv[2], Number(process.argv[3])];

function rowsOf(name) {
  const values = new Float32Array(new Uint8Array(readFileSync(join(folder, name))).buffer);
  return Array.from({ length: values.length / dim }, (_, row) =>
    values.subarray(row * dim, (row + 1) * dim),
  );
}

async function drumlin(name) {
  const store = await open(join(folder, name), { readOnly: true });
  return (query, ef) => store.search(query, { k: 10, ef });
}

async function lancedb() {
  // The peer is installed beside its data, and is no dependency of this package.
  const { connect, Index } = createRequire(join(folder, "package.json"))("@lancedb/lancedb");
  const rows = rowsOf("base.f32").map((vector, id) => ({ id, vector: [...vector] }));
  const table = await (await connect(join(folder, "lancedb"))).createTable("rows", rows);
  const config = Index.hnswSq({ numPartitions: 1, m: 16, efConstruction: 200 });
  await table.createIndex("vector", { config });
  return (query, ef) =>
    table.vectorSearch(query).ef(ef).select(["id", "_distance"]).limit(10).toArray();
}

const [queries, searches] = [rowsOf("queries.f32"), new Map()];
for await (const line of createInterface({ input: process.stdin })) {
  const { name, ef, count, isConcurrent } = JSON.parse(line);
  if (!searches.has(name)) {
    searches.set(name, await (name === "lancedb" ? lancedb() : drumlin(name)));
  }
  const [search, start] = [searches.get(name), performance.now()];
  let found = [];
  for (const query of queries.slice(0, count)) {
    found.push(isConcurrent ? search(query, ef) : await search(query, ef));
  }
  found = await Promise.all(found);
  const seconds = (performance.now() - start) / 1000;
  console.log(
    JSON.stringify({ seconds, ids: found.map((hits) => hits.map((it) => Number(it.id))) }),
  );
}
