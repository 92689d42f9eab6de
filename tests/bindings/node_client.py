"""The Node package, in a process of its own, behind the interface of `python_client`."""

import json
import re
import subprocess
from pathlib import Path

from python_client import Failure

SERVER = Path(__file__).resolve().parents[2] / "node/test/scenario-server.mjs"


def camel(name):
    return re.sub("_(.)", lambda found: found[1].upper(), name)


def encoded(value):
    if isinstance(value, dict):
        return {name: encoded(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    return {"bigint": str(value)} if isinstance(value, int) and abs(value) >= 2**53 else value


def decoded(fields):
    if fields.get("sparse") and "vector" in fields:
        fields["sparse"] = {int(index): weight for index, weight in fields["sparse"].items()}
    return int(fields["bigint"]) if "bigint" in fields else fields


class Store:
    def __init__(self, client, number):
        self.client, self.number = client, number

    def __getattr__(self, method):
        return lambda *args, **options: self.client.call(self.number, method, args, options)

    def upsert(self, ids, vectors, metadata=None, **options):
        self.client.call(self.number, "upsert", (ids, vectors, metadata), options)

    def stats(self):
        stats = self.client.call(self.number, "stats", (), {})
        return {re.sub("([A-Z])", r"_\1", name).lower(): value for name, value in stats.items()}


class Client:
    def __init__(self):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(["node", SERVER], stdin=pipe, stdout=pipe, text=True)

    def call(self, store, method, args, options):
        if options:
            args = [*args, {camel(name): value for name, value in options.items()}]
        request = {"store": store, "method": camel(method), "args": encoded(args)}
        print(json.dumps(request, default=str), file=self.process.stdin, flush=True)
        outcome = json.loads(self.process.stdout.readline(), object_hook=decoded)
        if "result" not in outcome:
            raise Failure(outcome["code"], outcome["message"])
        return outcome["result"]

    def open(self, path, **options):
        return Store(self, self.call(None, "open", [path], options))

    def close(self):
        self.process.communicate(timeout=60)
        assert self.process.returncode == 0
