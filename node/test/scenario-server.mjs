// Makes the calls that tests/bindings/node_client.py asks for, one to a line, and prints their outcomes.
import { createInterface } from "node:readline";

import { open } from "../dist/index.js";

const stores = [];

// JSON's numbers would be rounded, so large integers travel as {"bigint": digits}.
const decode = (_, value) => (value?.bigint ? BigInt(value.bigint) : value);
const encode = (_, value) => {
  if (typeof value === "bigint") return { bigint: String(value) };
  return ArrayBuffer.isView(value) ? [...value] : value;
};

async function perform({ store, method, args }) {
  if (method === "open") {
    return stores.push(await open(...args)) - 1;
  }
  if (method !== "scan") {
    return (await stores[store][method](...args)) ?? null;
  }
  const records = [];
  for await (const record of stores[store].scan(...args)) records.push(record);
  return records;
}

for await (const line of createInterface({ input: process.stdin })) {
  const outcome = await perform(JSON.parse(line, decode)).then(
    (result) => ({ result }),
    ({ code, message }) => ({ code, message }),
  );
  console.log(JSON.stringify(outcome, encode));
}
