"""What audits cost, and how soon they correct a store."""

import time
from collections.abc import Iterator

import drumlin
from benches.recall.stores import Work, compacted

# Each set with its k. The first is estimated well, and the others are not.
CASES = [("questions", 10), ("phrases", 10), ("phrases", 1)]
SEARCHES = [1000, 10_000, 100_000]


def line(work: Work, k: int) -> str:
    with compacted(work) as folder, drumlin.open(folder, read_only=True) as store:
        start, own_start = time.process_time(), time.thread_time()
        recalls = [
            work.recalls(store.search_batch(work.query, k, threads=1)[0]).mean()
            for _ in range(SEARCHES[-1] // len(work.query))
        ]
        own = time.thread_time() - own_start
        cost, stats = (time.process_time() - start - own) / own, store.stats()["recall"]
    cells = [f"{recalls[searches // len(work.query) - 1]:.3f}" for searches in SEARCHES]
    cells += [f"{sum(recalls) / len(recalls):.3f}", f"{stats['measured']:.3f}", f"{cost:.1%}"]
    return f"| `{work.name}`, k = {k} | {' | '.join(cells)} |"


def audits() -> Iterator[str]:
    """The lines of a table."""
    yield "| queries | the first 1,000 | by 10,000 | by 100,000 | all | as audited | cost |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    yield from (line(Work.of(name), k) for name, k in CASES)
