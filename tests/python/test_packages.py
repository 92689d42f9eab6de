"""What the packages must carry. scripts/check-installs builds and tries them."""

import subprocess
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]


def cargo(*words):
    return subprocess.check_output(["cargo", *words, "--locked"], cwd=REPOSITORY, text=True)


def test_the_notices_name_every_dependency():
    notices = (REPOSITORY / "THIRD-PARTY-NOTICES").read_text()
    lines = cargo("tree", "--workspace", "--edges", "normal", "--prefix", "none").splitlines()
    crates = {" ".join(line.split()[:2]).replace(" v", " ") for line in lines if line}
    assert len(crates) > 100 and "Martin Porter" in notices
    assert [it for it in crates if f"  {it}\n" not in notices] == [], "run scripts/write-notices"


@pytest.mark.parametrize("crate", ["drumlin", "drumlin-binding", "drumlin-cli", "drumlin-formats"])
def test_a_crate_is_packed_with_its_licences(crate):
    files = cargo("package", "--list", "--allow-dirty", "--package", crate).splitlines()
    assert {"LICENSE-APACHE", "LICENSE-MIT"} <= set(files)
