"""What a release stored opens whole, and a release refuses what it would harm."""

import json
import os
import zlib

import history
import numpy as np
import pytest

import drumlin


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("dim", history.FIRST_ROWS)
@pytest.mark.parametrize("id_kind", ["integer", "text"])
@pytest.mark.parametrize("metric", ["cosine", "l2", "dot"])
def test_a_store_opens_whole_and_can_go_back(release, tmp_path, metric, id_kind, dim):
    kind = metric, id_kind, dim
    release.run("-m", "history", "write", tmp_path, *kind)
    written = contents(tmp_path)
    with drumlin.open(tmp_path, read_only=True) as store:
        assert store.stats()["unflushed_rows"] == 49
        history.assert_whole(store, *kind)
    assert contents(tmp_path) == written

    with drumlin.open(tmp_path) as store:
        history.assert_whole(store, *kind)
        release.run("-m", "history", "check", tmp_path, *kind)
        store.compact()
        history.assert_whole(store, *kind)
    release.run("-m", "history", "check", tmp_path, *kind)


@pytest.mark.parametrize(("metric", "dim"), [("dot", 16), ("l2", 1024)], ids=["centred", "rotated"])
def test_a_release_refuses_later_codes_and_follows_their_rows_in_a_log(
    release, tmp_path, metric, dim
):
    rows = np.tile(np.random.default_rng(0).normal(3, 1, (3000, 16)), dim // 16).astype("f4")
    follow = f"""if True:
        import drumlin, numpy as np
        store = drumlin.open({str(tmp_path / "store")!r}, read_only=True)
        queries = np.tile(np.random.default_rng(1).normal(size=(50, 16)), {dim // 16})
        found = store.search_batch(queries, ef=60)[0]
        true = store.search_batch(queries, exact=True)[0]
        assert np.mean([len(set(a) & set(b)) for a, b in zip(found, true)]) >= 8"""
    with drumlin.open(tmp_path / "store", dim, metric, shared=True) as store:
        store.upsert(range(len(rows)), rows)
        if release.format > 1:
            release.run("-c", follow)
        store.backup(tmp_path / "backup")
    for folder in ("store", "backup"):
        with pytest.raises(AssertionError, match="needs a newer drumlin"):
            release.run("-c", f"import drumlin; drumlin.open({str(tmp_path / folder)!r})")


@pytest.mark.parametrize("needed_to", ["read", "write"])
def test_a_release_refuses_a_store_with_a_feature_that_it_lacks(release, tmp_path, needed_to):
    drumlin.open(tmp_path, 2).close()
    manifest = json.loads((tmp_path / "MANIFEST").read_bytes()[12:-4])
    manifest["features"] = {needed_to: ["holograms"]}
    sealed = b"DRUMMANI" + (2).to_bytes(4, "little") + json.dumps(manifest).encode()
    (tmp_path / "MANIFEST").write_bytes(sealed + zlib.crc32(sealed).to_bytes(4, "little"))
    before = contents(tmp_path)
    with pytest.raises(drumlin.Error, match="holograms"):
        drumlin.open(tmp_path)
    with pytest.raises(AssertionError, match="needs a newer drumlin"):
        release.run("-c", f"import drumlin; drumlin.open({str(tmp_path)!r})")
    assert contents(tmp_path) == before


@pytest.mark.skipif("config.release.format > 1", reason="it has the lower precisions")
@pytest.mark.parametrize("precision", ["f16", "i8"])
def test_a_release_refuses_a_store_of_lower_precision(release, tmp_path, precision):
    drumlin.open(tmp_path, 2, precision=precision).close()
    with pytest.raises(AssertionError, match="needs a newer drumlin"):
        release.run("-c", f"import drumlin; drumlin.open({str(tmp_path)!r}, read_only=True)")


def test_a_release_cannot_write_beside_this_one(release, tmp_path):
    with drumlin.open(tmp_path, 2), pytest.raises(AssertionError, match="LockedError"):
        release.run("-c", f"import drumlin; drumlin.open({str(tmp_path)!r})")


def test_a_release_reads_and_merges_segments_that_have_sign_codes(release, tmp_path):
    rows = np.random.default_rng(0).random((5000, 80), np.float32)
    with drumlin.open(tmp_path, 80, "l2") as store:
        for ids in range(4500), range(4500, 5000):
            store.upsert(ids, rows[ids], [{"row": row} for row in ids])
            store.flush()
    assert any(b'"signs"' in data for data in contents(tmp_path).values())
    use = f"import drumlin; s = drumlin.open({str(tmp_path)!r}); s.verify(); s.compact(); s.close()"
    release.run("-c", use)
    with drumlin.open(tmp_path) as store:
        assert store.stats()["segments"] == 1
        assert store.search_batch(rows, 1, exact=True)[0].ravel().tolist() == list(range(5000))


def test_a_release_can_read_a_shared_store_but_not_write_to_it(release, tmp_path):
    opening = f"import drumlin; store = drumlin.open({str(tmp_path)!r}"
    with drumlin.open(tmp_path, 2, shared=True) as store:
        store.upsert([1], [[1, 0]])
        with pytest.raises(AssertionError, match="LockedError"):
            release.run("-c", opening + ")")
        assert release.run("-c", opening + ", read_only=True); print(len(store))") == "1\n"

    follower = drumlin.open(tmp_path, shared=True, read_only=True)
    release.run("-c", opening + "); store.upsert([2], [[0, 1]]); import os; os._exit(0)")
    assert len(follower) == 2


def test_a_release_recovers_what_killed_shared_writers_left(release, tmp_path):
    if os.fork() == 0:
        store = drumlin.open(tmp_path, 2, shared=True)
        store.upsert([1, 2], [[1, 0], [0, 1]])
        os._exit(0)
    os.wait()
    use = (
        f"import drumlin; s = drumlin.open({str(tmp_path)!r}); s.delete([1]); s.verify(); s.close()"
    )
    release.run("-c", use)
    with drumlin.open(tmp_path, shared=True) as store:
        assert [record.id for record in store.scan()] == [2]
    assert not list(tmp_path.glob("*.index"))
