import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

SESSION = """
import sys
from features import *
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""


class Release:
    """An earlier release's source and package, which `scripts/check-releases` provides."""

    site = Path(os.environ["DRUMLIN_RELEASE"]) / "site"
    source = Path(os.environ["DRUMLIN_RELEASE"]) / "source"
    format = int(os.environ["DRUMLIN_RELEASE_FORMAT"])

    def environment(self, is_ours):
        paths = [Path(__file__).parent] if is_ours else [self.site, Path(__file__).parent]
        return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths))}

    def run(self, *arguments, is_ours=False):
        """Runs Python with that package in place of ours, and returns what it printed."""
        command, env = [sys.executable, *map(str, arguments)], self.environment(is_ours)
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    @contextmanager
    def session(self, is_ours=False):
        """The same for a process that stays, and runs one line at a time."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", SESSION]
        with subprocess.Popen(command, env=self.environment(is_ours), **pipes) as process:

            def run(line):
                print(line, file=process.stdin, flush=True)
                printed = process.stdout.readline()
                assert printed, f"it failed at {line}"
                return printed.strip()

            yield run


def pytest_configure(config):
    config.release = Release()


@pytest.fixture(scope="session")
def release(pytestconfig):
    release = pytestconfig.release
    loaded = release.run("-c", "import drumlin; print(drumlin.__file__)")
    assert loaded.startswith(str(release.site))
    return release
