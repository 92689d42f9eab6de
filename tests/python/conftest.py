import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

REPOSITORY = Path(__file__).resolve().parents[2]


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
