import os
import subprocess
import sys
from pathlib import Path

import pytest


class Release:
    """An earlier release's package, which `scripts/check-releases` builds."""

    site = Path(os.environ["DRUMLIN_RELEASE"])

    def run(self, *arguments):
        """Runs Python with that package in place of ours, and returns what it printed."""
        environment = {**os.environ, "PYTHONPATH": f"{self.site}:{Path(__file__).parent}"}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="session")
def release():
    release = Release()
    loaded = release.run("-c", "import drumlin; print(drumlin.__file__)")
    assert loaded.startswith(str(release.site))
    return release
