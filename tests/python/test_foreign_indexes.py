"""Merging index files that hnswlib and FAISS wrote, and exporting one that hnswlib reads."""

import subprocess
import sys
from pathlib import Path

import faiss
import hnswlib
import numpy as np
import pytest


def write_hnswlib(path, vectors, ids, space="l2", links=16, deleted=()):
    index = hnswlib.Index(space, vectors.shape[1])
    index.init_index(len(vectors) + 10, M=links, ef_construction=100)
    index.add_items(vectors, ids)
    for label in deleted:
        index.mark_deleted(label)
    index.save_index(path)


def write_faiss(path, vectors, ids=None, links=16, metric=faiss.METRIC_L2, wrap=faiss.IndexIDMap):
    index = graph = faiss.IndexHNSWFlat(vectors.shape[1], links, metric)
    if ids is None:
        index.add(vectors)
    else:
        index = wrap(graph)
        index.add_with_ids(vectors, np.array(ids))
    faiss.write_index(index, path)


def search(cli, store, queries, *options):
    np.save("queries.npy", queries)
    answers = cli("search", store, "--queries", "queries.npy", *options)
    return [[hit["id"] for hit in hits] for hits in answers]


def recall(found, truth):
    return np.mean([len(set(f) & set(t)) / len(t) for f, t in zip(found, truth)])


def test_a_mix_of_sources_and_degrees_merges_into_a_good_graph(cli, embeddings):
    rows, queries = embeddings[:2400], embeddings[2400:]
    write_faiss("a.faiss", rows[:500], links=4)
    write_hnswlib("b.bin", rows[500:1000], range(500, 1000), "cosine", links=48, deleted=[600, 601])
    write_faiss("c.faiss", rows[1000:1500], range(1000, 1500), 64, faiss.METRIC_INNER_PRODUCT)
    write_faiss("d.faiss", rows[1500:2000], range(1500, 2000), wrap=faiss.IndexIDMap2)
    write_hnswlib("e.bin", rows[1900:], range(1900, 2400), links=5)
    cli("merge", "store", "e.bin", "--metric", "cosine")
    sources = ["a.faiss", "b.bin", "c.faiss", "d.faiss"]
    before = [Path(source).read_bytes() for source in sources]

    [merged] = cli("merge", "all", *sources, "store", "--metric", "cosine")

    assert (merged["rows"], merged["replaced"]) == (2398, 100)
    assert [Path(source).read_bytes() for source in sources] == before
    cli("verify", "all")
    scores = queries @ rows.T
    scores[:, [600, 601]] = -2
    truth = np.argsort(-scores)[:, :10]
    assert recall(search(cli, "all", queries, "--exact"), truth) > 0.998
    assert recall(search(cli, "all", queries, "--ef", 40), truth) > 0.97


def test_the_later_source_wins_in_an_existing_store(cli, embeddings):
    write_hnswlib("old.bin", embeddings[:50], range(50))
    write_hnswlib("new.bin", embeddings[50:100], [2**64 - 1, *range(1, 50)], deleted=[2])
    assert "--metric" in cli.refusal("merge", "s", "old.bin")
    assert not Path("s").exists()
    cli("merge", "s", "old.bin", "--metric", "l2")
    assert cli("merge", "s", "new.bin")[0]["replaced"] == 48
    assert search(cli, "s", embeddings[[0, 51, 2, 50]], "-k", 1) == [[0], [1], [2], [2**64 - 1]]


def test_faiss_files_without_ids_clash_unless_renumbered(cli, embeddings):
    write_faiss("a.faiss", embeddings[:30])
    write_faiss("b.faiss", embeddings[30:70])
    assert "--renumber" in cli.refusal("merge", "s", "a.faiss", "b.faiss")
    assert not Path("s").exists()
    assert cli("merge", "s", "a.faiss", "b.faiss", "--renumber")[0]["first_ids"] == [0, 30]
    assert search(cli, "s", embeddings[:70], "-k", 1) == [[row] for row in range(70)]
    assert cli("merge", "s", "a.faiss", "--renumber")[0]["first_ids"] == [70]


def test_the_numbers_of_a_faiss_file_never_replace_other_rows(cli, embeddings):
    write_faiss("a.faiss", embeddings[:30])
    write_hnswlib("low.bin", embeddings[30:40], range(29, 39))
    write_hnswlib("high.bin", embeddings[30:40], range(30, 40))
    assert "--renumber" in cli.refusal("merge", "s", "low.bin", "a.faiss", "--metric", "l2")
    cli("merge", "s", "high.bin", "--metric", "l2")
    assert cli("merge", "s", "a.faiss")[0]["rows"] == 40
    assert "--renumber" in cli.refusal("merge", "s", "a.faiss")


@pytest.mark.parametrize("kind", ["Flat", "IDMap,Flat", "NSG16", "IDMap2,NSG16"])
def test_faiss_files_with_no_graph_or_with_nsgs(cli, embeddings, kind):
    rows, queries, index = embeddings[:2400], embeddings[2400:], faiss.index_factory(384, kind)
    faiss.write_index(index, "empty.faiss")
    ids = np.arange(2400) * (2 if "IDMap" in kind else 1)
    index.add_with_ids(rows, ids) if "IDMap" in kind else index.add(rows)
    faiss.write_index(index, "v.faiss")
    assert cli("merge", "s", "v.faiss", "empty.faiss")[0]["rows"] == 2400
    cli("verify", "s")
    assert cli.contents("s")[:2] == (ids.tolist(), rows.tobytes())
    truth = ids[np.argsort(-queries @ rows.T)[:, :10]]
    assert recall(search(cli, "s", queries, "--ef", 40), truth) > 0.95
    Path("cut.faiss").write_bytes(Path("v.faiss").read_bytes()[:5000])
    assert "cut short" in cli.refusal("merge", "t", "cut.faiss")


@pytest.mark.parametrize("space", ["l2", "cosine"])
def test_an_index_from_chromas_fork_of_hnswlib(cli, embeddings, space):
    np.save("rows.npy", embeddings[:200])
    script = f"""import hnswlib, numpy
index = hnswlib.Index({space!r}, 384)
index.init_index(300)
index.add_items(numpy.load("rows.npy"), range(200))
index.mark_deleted(0)
index.save_index("chroma.bin")"""
    # Its module has the same name as hnswlib's, so it is installed apart.
    fork = Path(sys.prefix, "chroma-hnswlib")
    assert fork.is_dir()
    subprocess.run([sys.executable, "-c", script], env={"PYTHONPATH": str(fork)}, check=True)
    assert cli("merge", "s", "chroma.bin", "--metric", space)[0]["rows"] == 199
    assert search(cli, "s", embeddings[1:200], "-k", 1) == [[row] for row in range(1, 200)]


def test_files_that_cannot_be_merged_are_named(cli, embeddings):
    rows = embeddings[:40]
    write_hnswlib("good.bin", rows, range(40))
    write_faiss("good.faiss", rows, range(40))
    cli("merge", "s", "good.bin", "--metric", "l2")

    write_faiss("narrow.faiss", rows[:, :8].copy())
    write_faiss("negative.faiss", rows, range(-1, 39))
    write_faiss("ip.faiss", rows * 3, range(40), metric=faiss.METRIC_INNER_PRODUCT)
    write_hnswlib("nan.bin", np.full((1, 384), np.nan), [7])
    faiss.write_index(faiss.IndexLSH(384, 8), "lsh.faiss")
    Path("notes.txt").write_text("not an index")
    causes = {
        "narrow.faiss": "dimension is 8, not 384",
        "negative.faiss": "id -1",
        "ip.faiss": "metric is dot, not l2",
        "nan.bin": "NaN",
        "lsh.faiss": "IxHe",
        "notes.txt": "not a store",
    }
    for good, count_at in [("good.bin", 16), ("good.faiss", 45)]:
        data = Path(good).read_bytes()
        for length in [10, 100, len(data) // 2, len(data) - 1]:
            Path(f"{length}-{good}").write_bytes(data[:length])
            causes[f"{length}-{good}"] = "cut short"
        lying = data[:count_at] + (2**60).to_bytes(8, "little") + data[count_at + 8 :]
        Path(f"lying-{good}").write_bytes(lying)
        causes[f"lying-{good}"] = "cut short" if good == "good.bin" else "contradict"
    for name, cause in causes.items():
        message = cli.refusal("merge", "s", "good.faiss", name)
        assert name in message and cause in message
    assert cli("info", "s")[0]["rows"] == 40


@pytest.mark.parametrize("metric, space", [("l2", "l2"), ("cosine", "cosine"), ("dot", "ip")])
def test_hnswlib_searches_and_extends_an_export(cli, embeddings, metric, space):
    vectors = embeddings * np.linspace(1, 1.5, 2500, dtype=np.float32)[:, None]
    for part in np.split(vectors[:2200], [2100]):
        np.save("part.npy", part)
        cli("import", "s", "part.npy", "--metric", metric)
    cli("export", "s", "s.hnsw")

    index = hnswlib.Index(space, 384)
    index.load_index("s.hnsw", max_elements=2400)
    index.set_ef(200)
    queries = vectors[2400:]
    labels, distances = index.knn_query(queries, 10)
    assert recall(labels, search(cli, "s", queries, "--exact")) >= 0.995
    [hits] = cli("search", "s", "--vector", queries[0].tolist(), "--exact")
    assert distances[0] == pytest.approx([hit["distance"] for hit in hits], abs=1e-5)

    index.add_items(vectors[2200:2400], range(2200, 2400))
    rows = vectors[:2400]
    # Under dot, a longer vector can be closer to a row than the row itself.
    nearest = (rows @ rows.T).argmax(1) if metric == "dot" else np.arange(2400)
    assert np.mean(index.knn_query(rows, 1)[0][:, 0] == nearest) >= 0.99
