"""The commands, as a person or a script runs them."""

import json
import os
import pty
import re
import signal
import subprocess
import time
from pathlib import Path

import faiss
import numpy as np
import pandas as pd
import pytest

import drumlin

COMMANDS = "demo import search get delete export merge info compact verify recall backup".split()
COMMANDS += ["index-text"]


@pytest.fixture
def notes(cli, embeddings):
    with drumlin.open("notes", 384) as store:
        store.upsert(range(600), embeddings[:600], [{"n": n} for n in range(600)])
    return "notes"


def test_help_usage_and_completions(cli):
    script = cli.run("completions", "bash").stdout
    subprocess.run(["bash", "-n"], input=script, check=True)
    for command in COMMANDS:
        assert f"  drumlin {command}".encode() in cli.run(command, "--help").stdout
        assert command.encode() in script
    wrong = ["search s", "search s --id 1 --ef 9 --exact", "delete s", "delete s 1 --where {}"]
    assert [cli.run(*line.split()).returncode for line in wrong] == [2] * 4
    assert "no store" in cli.refusal("info", "absent")


def test_get_and_delete(cli, notes, embeddings):
    [record] = cli("get", notes, 7)
    assert (record["id"], record["metadata"]) == (7, {"n": 7})
    assert np.array(record["vector"], "f4").tobytes() == embeddings[7].tobytes()
    assert cli("delete", notes, 7, 9999) == [{"deleted": 1}]
    assert "no record 7" in cli.refusal("get", notes, 7, 8)
    assert cli("delete", notes, "--where", '{"n": {"$lt": 60}}') == [{"deleted": 59}]
    assert "10.0%" in cli.run("info", notes).stdout.decode()
    assert cli("compact", notes)[0]["dead_rows"] == 0


def test_rows_without_ids_are_numbered_after_the_highest(cli):
    cli("import", "s", "-", input=b'{"id": 40, "vector": [1]}')
    Path("v.jsonl").write_text("[2]\n[3]\n")
    cli("import", "s", "v.jsonl", "v.jsonl")
    assert cli.contents("s")[0] == [40, 41, 42, 43, 44]


def test_queries_come_in_any_format(cli, notes, embeddings):
    frame = pd.DataFrame({"embedding": embeddings[:300].tolist()})
    frame.to_csv("q.csv")
    frame.to_parquet("q.parquet")
    for name in ["q.csv", "q.parquet"]:
        answers = cli("search", notes, "--queries", name, "-k", 1, "--exact")
        assert [hits[0]["id"] for hits in answers] == list(range(300))
    message = cli.refusal("search", notes, "--queries", "-", input=b"\n[1, 2]")
    assert "line 2" in message and "384" in message


def test_reading_commands_work_beside_a_writer(cli, notes, embeddings):
    with drumlin.open(notes) as store:
        store.upsert([999], embeddings[999:1000])
        assert cli("get", notes, 999)[0]["id"] == 999
        assert cli("search", notes, "--id", 999)[0][0]["id"] == 999
        assert cli("info", notes)[0]["rows"] == 601
        assert cli("verify", notes) == [{"verified": 601}]
        assert cli("export", notes, "n.jsonl")[0]["exported"] == 601
        assert cli("backup", notes, "copy") == [{"copied": 601}]
        assert cli("recall", notes)[-1]["recall"] > 0.99
        assert "already open for writing" in cli.refusal("delete", notes, 1)


def test_control_characters_never_come_out_raw(cli):
    text = "\x1b[2J\x9b\x7f\u202e\x07"
    with drumlin.open("s", 1) as store:
        store.upsert([text], [[1]], [{text: text}])
    lines = [["get", "s", text], ["search", "s", "--id", text], ["export", "s", "-"]]
    for words in [*lines, ["get", "s", text + "?"], *([*line, "--json"] for line in lines)]:
        done = cli.run(*words)
        shown = (done.stdout + done.stderr).decode()
        assert "[2J" in shown and shown.replace("\n", "").isprintable()
    assert cli("get", "s", text)[0]["metadata"] == {text: text}


def test_a_closed_pipe_ends_a_command_quietly(cli, notes):
    for words in [["export", notes, "-"], ["get", notes, *range(600), "--json"]]:
        with cli.start(*words) as process:
            process.stdout.read(10)
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_ctrl_c_keeps_the_committed_rows_and_counts_them(cli):
    with cli.start("import", "s", "-") as process:
        process.stdin.write(b"".join(b"[1, %d]\n" % n for n in range(2500)))
        process.stdin.flush()
        while b'"rows":2500,' not in cli.run("info", "s", "--json").stdout:
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
        assert b"interrupted (2,500 rows are already in)" in process.stderr.read()
    assert cli("verify", "s") == [{"verified": 2500}]


def test_an_import_leaves_alone_a_store_that_appears_while_it_waits(cli):
    os.mkfifo("pipe")
    with cli.start("import", "s", "pipe") as process:
        # Opening waits for the reader, which by then has found no store.
        with open("pipe", "w") as pipe:
            cli("import", "s", "-", input=b"[1]")
            pipe.write("[2]")
        assert process.wait(60) == 1 and b"meanwhile" in process.stderr.read()
    assert cli.contents("s")[1] == np.float32(1).tobytes()


@pytest.mark.parametrize("ids", [[0, 5, 2**63, 2**64 - 1], ["", "007", "a\nb", "é"]])
def test_an_export_imports_to_the_same_store_and_other_programs_read_it(cli, ids):
    bits = np.random.default_rng(0).integers(0, 0x7F000000, (4, 500), "u4")
    # The third's shortest decimal form rounds to another float32 if it is read as a float64.
    bits[0, :4] = [0x80000000, 1, 0x15AE43FD, 0xFF7FFFFF]
    vectors = bits.view("f4")
    own = {"id": "x", "vector": [1], "metadata": {"a": None}, "n": 2**64 - 1, "f": 1.0, "t": "1"}
    metadata = [None, {}, own, {"t": True}]
    with drumlin.open("s", 500, "l2") as store:
        store.upsert(ids[::-1], vectors[::-1], metadata[::-1])
    for name, *more in [["e.jsonl"], ["e.parquet"], ["e.npy", "--metadata", "e.metadata.jsonl"]]:
        assert cli("export", "s", name)[0]["exported"] == 4
        assert repr(cli.imported(name, *more)) == repr(cli.contents("s"))

    assert np.load("e.npy").tobytes() == vectors.tobytes()
    exact = {"lines": True, "dtype": False, "precise_float": True}
    assert pd.read_json("e.metadata.jsonl", **exact)["id"].tolist() == ids
    table, lines = pd.read_parquet("e.parquet"), pd.read_json("e.jsonl", **exact)
    for frame in [table, lines]:
        assert frame["id"].tolist() == ids
        assert np.stack(frame["vector"]).astype("f4").tobytes() == vectors.tobytes()
    assert json.loads(table["metadata"][2]) == lines["metadata"][2] == own


def test_an_export_takes_a_filter(cli, notes):
    cli("export", notes, "some.parquet", "--where", '{"n": {"$in": [3, 4]}}')
    assert cli.imported("some.parquet")[0] == [3, 4]
    cli("export", notes, "none.npy", "--where", '{"n": -1}')
    assert np.load("none.npy").shape == (0, 384)
    assert "--format" in cli.refusal("export", notes, "notes.xlsx")


def test_a_long_command_shows_how_far_it_is_in_a_terminal(cli):
    index = faiss.IndexFlatL2(64)
    index.add(np.random.default_rng(0).random((30_000, 64), np.float32))
    faiss.write_index(index, "v.faiss")
    screen, terminal = pty.openpty()
    options = {"stdout": terminal, "stderr": terminal, "env": {"TERM": "xterm"}}
    shown = b""
    with subprocess.Popen([cli.binary, "merge", "s", "v.faiss"], **options):
        os.close(terminal)
        while b"holds 30,000 rows" not in shown:
            shown += os.read(screen, 1 << 16)
    os.close(screen)
    shares = [int(share) for share in re.findall(rb"building a graph\D*(\d+)%", shown)]
    assert shares == sorted(shares) and any(0 < share < 100 for share in shares)
