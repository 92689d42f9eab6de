"""The hidden directory in which the parts of a build wait to be merged."""

import os
import shutil
import stat
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


def _share(path: Path, like: Path, mode_mask: int) -> None:
    """Gives `path` the owner, group and permissions of `like`, as far as this user may."""
    model = like.stat()
    if hasattr(os, "chown"):
        for owner, group in (-1, model.st_gid), (model.st_uid, -1):
            with suppress(OSError):
                os.chown(path, owner, group)
    # Some shared folders have no permissions to set.
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(model.st_mode) & mode_mask)


@dataclass
class Staging:
    """Workers may run as other users, and may still be running when the build has failed."""

    path: Path

    @classmethod
    def beside(cls, dest: Path) -> "Staging":
        dest.parent.mkdir(parents=True, exist_ok=True)
        staging = cls(Path(tempfile.mkdtemp(prefix=f".{dest.name}.build-", dir=dest.parent)))
        # Other users cannot list it, so only those that are told a part's name can reach the part.
        _share(staging.path, dest.parent, ~(stat.S_IRGRP | stat.S_IROTH))
        staging._marker.touch()
        return staging

    @property
    def _marker(self) -> Path:
        return self.path / "building"

    def is_abandoned(self) -> bool:
        return not self._marker.exists()

    def new_part(self, number: int) -> Path:
        """An empty directory, whose files the caller of the build can list and remove."""
        part = Path(tempfile.mkdtemp(prefix=f"part-{number}-", dir=self.path))
        _share(part, self.path.parent, ~stat.S_ISVTX)
        return part

    def share_files(self, part: Path) -> None:
        """Lets the caller read a finished part, whatever this worker's umask."""
        for file in part.iterdir():
            _share(file, part, 0o644)

    def remove(self) -> None:
        self._marker.unlink(missing_ok=True)
        # A worker that has not noticed yet may add a file while the directory is being emptied.
        for _ in range(10):
            if self.path.exists():
                shutil.rmtree(self.path, ignore_errors=True)
