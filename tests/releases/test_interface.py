"""A release's Python interface and command line still stand. cargo-semver-checks covers Rust."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import griffe

import drumlin

PACKAGE = Path(drumlin.__file__).parent


def breakages(old, new):
    """The native module is read from its stubs, which another test holds to the module itself."""

    def load(package):
        return griffe.load(
            "drumlin", search_paths=[package.parent], allow_inspection=False, resolve_aliases=True
        )

    old, new = load(old), load(new)
    found = list(griffe.find_breaking_changes(old, new))
    # Its name is private, but it defines the public classes and their base.
    found += griffe.find_breaking_changes(old["_native"], new["_native"])
    return [breakage.explain() for breakage in found]


def test_no_function_class_or_argument_has_gone_or_changed(release):
    assert breakages(release.site / "drumlin", PACKAGE) == []


def test_the_comparison_notices_a_renamed_method_or_argument(tmp_path):
    for old, new in ("def refresh", "def reload"), ("radius:", "within:"):
        shutil.copytree(PACKAGE, tmp_path / "drumlin", dirs_exist_ok=True)
        stubs = tmp_path / "drumlin/_native.pyi"
        stubs.write_text(stubs.read_text().replace(old, new))
        assert breakages(PACKAGE, tmp_path / "drumlin")


def test_no_key_of_stats_has_gone(release, tmp_path):
    keys = release.run("-c", f"import drumlin; print(*drumlin.open({str(tmp_path)!r}, 2).stats())")
    assert {"rows", "failure"} <= set(keys.split()) <= set(drumlin.open(tmp_path).stats())


def flags_of_each_command(run):
    overview = run("-m", "drumlin", "--help")
    commands = re.findall(r"^  (\w+) ", overview.split("Commands:")[1].split("\n\n")[0], re.M)
    return {
        (command, flag)
        for command in commands
        if command != "help"
        for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", run("-m", "drumlin", command, "--help"))
    }


def test_no_command_or_flag_has_gone(release):
    released = flags_of_each_command(release.run)
    ours = flags_of_each_command(
        lambda *words: subprocess.check_output([sys.executable, *words], text=True)
    )
    assert ("search", "--where") in released and released <= ours
