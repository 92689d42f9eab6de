"""A release's own programs run against this checkout's libraries."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]

needs_bindings = pytest.mark.skipif("config.release.format < 2", reason="it had no Node or C")

# The second release's tests expect these to be refused. Accepting them breaks no program, so they
# are taken out of their lists, whose other cases still run.
NOW_ACCEPTED = {
    "tests/python/test_keywords.py": [
        """(lambda s: s.upsert([7], [[1]], sparse=[{"1": 1}]), TypeError, "must be an integer"),""",
        ', "--id 0 --match all"',
    ],
    "tests/bindings/test_scenarios.py": ['("cannot test", [1, 2], {"where": {"$id": 1}}),'],
}


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout


@pytest.fixture(scope="module")
def source(release):
    """The release's files, with this checkout's builds where its own would be."""
    for built in "target/debug", "node/dist", "node/node_modules":
        link = release.source / built
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(REPOSITORY / built)
    for name, cases in NOW_ACCEPTED.items() if release.format == 2 else ():
        file = release.source / name
        for case in cases:
            file.write_text(file.read_text().replace(case, ""))
    return release.source


def test_its_python_programs_and_commands_still_run(source):
    tests = [source / f"tests/python/test_{name}.py" for name in ("store", "commands", "keywords")]
    tests = [test for test in tests if test.exists()]
    assert tests
    # The first release refused NaN and sets in metadata. Accepting them breaks no program.
    bad_calls = "tests/python/test_store.py::test_bad_calls_say_why_and_change_nothing"
    accepted = ["ValueError-row 1: nan", "TypeError-type set"]
    left_out = [f"--deselect={bad_calls}[<lambda>-{case}]" for case in accepted]
    run(sys.executable, "-m", "pytest", "-q", *tests, *left_out, cwd=source)


@needs_bindings
def test_its_c_programs_with_its_header_and_its_node_programs_still_run(source):
    run(sys.executable, "-m", "pytest", "-q", "tests/bindings", cwd=source)
    run("npm", "test", cwd=source / "node")


def test_the_rust_in_its_documentation_still_compiles_and_runs(release, source, tmp_path):
    # As scripts/test builds them, so that nothing is built again.
    crates = "--workspace --exclude drumlin-python --lib --bins --tests".split()
    built = run("cargo", "build", "--locked", "--message-format=json", *crates, cwd=REPOSITORY)
    artifacts = [json.loads(line) for line in built.splitlines()]
    libraries = {
        artifact["target"]["name"]: file
        for artifact in artifacts
        for file in artifact.get("filenames", [])
        if file.endswith(".rlib") and artifact["profile"]["opt_level"] != "0"
    }
    flags = ["--edition=2024", f"-Ldependency={REPOSITORY / 'target/debug/deps'}"]
    flags += [f"--extern={name}={libraries[name]}" for name in ("drumlin", "tempfile")]
    code = "".join(file.read_text() for file in sorted(source.glob("src/**/*.rs")))
    comments = tmp_path / "comments.md"
    comments.write_text("\n".join(re.findall(r"^ *//[/!] ?(.*)", code, re.MULTILINE)))
    # The first release's manual had only fragments.
    manual = [source / "README.md", source / "docs/rust.md"] if release.format > 1 else []
    for page in comments, *manual:
        assert "... ok" in run("rustdoc", "--test", page, *flags, cwd=source)
