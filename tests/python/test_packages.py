"""What the packages must carry. scripts/check-installs builds and tries them."""

import re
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


@pytest.mark.parametrize(
    "system, argument",
    [("macos", "-install_name,@rpath/libdrumlin.dylib"), ("linux", "-z,nodelete")],
)
def test_the_c_library_is_linked_as_its_system_needs(tmp_path, system, argument):
    script = tmp_path / "build"
    subprocess.run(["rustc", "--edition=2024", REPOSITORY / "c/build.rs", "-o", script], check=True)
    printed = subprocess.check_output(script, env={"CARGO_CFG_TARGET_OS": system}, text=True)
    assert f"cargo::rustc-link-arg-cdylib=-Wl,{argument}" in printed.splitlines()


def test_a_release_is_built_on_no_retired_runner():
    workflow = (REPOSITORY / ".github/workflows/release.yml").read_text()
    oldest = {"macos": 15, "ubuntu": 22, "windows": 2022}
    runners = re.findall(r"(?:runner|runs-on): (\w+)-(\d+)", workflow)
    assert {system for system, _ in runners} == set(oldest)
    assert [(system, it) for system, it in runners if int(it) < oldest[system]] == []


def test_the_manual_promises_no_older_glibc_than_the_builds():
    manual = " ".join((REPOSITORY / "docs/node.md").read_text().split())
    assert "glibc must be at least as new as the one that it was built with" in manual
