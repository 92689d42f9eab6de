import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import drumlin

REPOSITORY = Path(__file__).resolve().parents[2]
# Read when Haystack is imported, here or in a child.
os.environ["HAYSTACK_TELEMETRY_ENABLED"] = "False"


class CommandLine:
    """Runs the `drumlin` binary that `cargo test` built, in a temporary directory."""

    binary = REPOSITORY / "target/debug/drumlin"

    def __init__(self, folder):
        self.folder = folder

    def run(self, *words, **options):
        command = [self.binary, *map(str, words)]
        return subprocess.run(command, cwd=self.folder, capture_output=True, timeout=120, **options)

    def __call__(self, *words, **options):
        """The JSON lines of a command that succeeds."""
        done = self.run(*words, "--json", **options)
        assert done.returncode == 0, done.stderr.decode()
        return [json.loads(line) for line in done.stdout.splitlines()]

    def start(self, *words):
        """A command that is left running, with pipes to all three streams."""
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        return subprocess.Popen([self.binary, *map(str, words)], cwd=self.folder, **pipes)

    def contents(self, store):
        """The ids, the vectors as bytes, and the metadata of a store, in order of id."""
        with drumlin.open(self.folder / store, read_only=True) as opened:
            records = sorted(opened.scan(), key=lambda record: record.id)
        vectors = b"".join(record.vector.tobytes() for record in records)
        return [record.id for record in records], vectors, [record.metadata for record in records]

    def imported(self, *words, **options):
        """The contents of a new store, after an import into it."""
        store = tempfile.mkdtemp(dir=self.folder)
        self("import", store, *words, "--metric", "l2", **options)
        return self.contents(store)

    def refusal(self, *words, **options):
        """The message of a command that fails."""
        done = self.run(*words, **options)
        assert done.returncode == 1, done
        return done.stderr.decode()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return CommandLine(tmp_path)


@pytest.fixture
def embeddings():
    """The demo's 2,500 real embeddings, shuffled."""
    vectors = np.fromfile(REPOSITORY / "cli/sample/vectors.f16", "<f2").reshape(-1, 384)
    return np.random.default_rng(0).permutation(vectors.astype(np.float32))
