"""Releases of format 2: their stores with every feature, and their handles beside this one's."""

import json

import features
import pytest

import drumlin

pytestmark = pytest.mark.skipif("config.release.format < 2", reason="it has none of the features")


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("precision", ["f32", "f16", "i8"])
def test_a_store_with_every_feature_opens_whole_and_can_go_back(
    release, tmp_path, precision, shared
):
    expected = json.loads(release.run("-m", "features", "write", tmp_path, precision, shared))
    assert len(expected["records"]) == 2 * features.ROWS + 36 and all(expected["words"])
    assert any(b'"cross_edges"' in file.read_bytes() for file in tmp_path.glob("*.segment"))
    with drumlin.open(tmp_path, read_only=True) as store:
        assert store.stats()["unflushed_rows"] == 49
        assert features.answers(store) == expected
    with drumlin.open(tmp_path, shared=shared) as store:
        assert features.answers(store) == expected
        store.compact()
        assert features.answers(store) == expected
    assert json.loads(release.run("-m", "features", "read", tmp_path)) == expected


@pytest.mark.parametrize("shared", [False, True])
def test_a_release_recovers_such_a_store_that_this_one_left_unclosed(release, tmp_path, shared):
    written = release.run("-m", "features", "write", tmp_path, "f16", shared, is_ours=True)
    assert json.loads(release.run("-m", "features", "read", tmp_path)) == json.loads(written)


def test_shared_writers_of_the_two_refuse_each_other_until_the_first_have_closed(release, tmp_path):
    opening = f"store = drumlin.open({str(tmp_path)!r}, 2, shared=True)"
    with drumlin.open(tmp_path, 2, shared=True) as store:
        with pytest.raises(AssertionError, match="another release of drumlin is sharing"):
            release.run("-c", f"import drumlin; {opening}")
        store.upsert([1], [[1, 0]])
    with release.session() as theirs:
        theirs(f"{opening}; store.upsert([2], [[0, 1]])")
        with pytest.raises(drumlin.LockedError, match="shared by another release"):
            drumlin.open(tmp_path, shared=True)
        theirs("store.upsert([3], [[1, 1]]); store.close()")
    with drumlin.open(tmp_path, shared=True) as store:
        store.verify()
        assert sorted(record.id for record in store.scan()) == [1, 2, 3]


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("writer_is_ours", [False, True])
def test_a_reader_of_either_follows_a_writer_of_the_other(
    release, tmp_path, writer_is_ours, shared
):
    opening = f"store = drumlin.open({str(tmp_path)!r}"
    steps = ["store.flush()", "change(store, 10)", "upsert(store, range(200, 300))"]
    steps += [
        "store.flush()",
        "change(store, 20)",
        "store.wait_for_compaction()",
        "change(store, 21)",
    ]
    with release.session(writer_is_ours) as writer, release.session(not writer_is_ours) as reader:
        writer(f"{opening}, DIM, shared={shared}); store.index_text(['text'])")
        reader(f"{opening}, shared=True, read_only=True)")
        for step in ["upsert(store, range(100))", *steps]:
            writer(step)
            show = "print(json.dumps(answers(store), sort_keys=True), end='')"
            assert reader(show) == writer(show) != ""
        assert writer("print(store.stats()['merges'], end='')") != "0"
