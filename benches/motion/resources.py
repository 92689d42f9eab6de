"""Measure what stores cost the process that has them open. Needs Linux, and the `sift` set."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import drumlin
from benches.common.measuring import DataSet, memory, write

VECTORS = np.random.default_rng(0).random((1000, 384), np.float32)


def threads() -> list[Path]:
    return list(Path("/proc/self/task").iterdir())


def wake_ups() -> int:
    """How often drumlin's threads have gone to sleep."""
    statuses = [(thread / "status").read_text() for thread in threads()]
    ours = [status for status in statuses if status.startswith("Name:\tdrumlin-")]
    return sum(int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0]) for status in ours)


def many_stores(folder: Path) -> None:
    before, stores = len(threads()), []
    for number in range(200):
        stores.append(drumlin.open(folder / f"many-{number}", 384, memtable_rows=200))
        stores[-1].upsert(range(200), VECTORS[:200])
        stores[-1].delete(range(150))
    time.sleep(5)
    print(f"| threads added by 200 stores that have flushed | {len(threads()) - before} |")

    before = wake_ups()
    time.sleep(10)
    print(f"| wake-ups of those threads in 10 idle seconds | {wake_ups() - before} |")

    megabytes = memory("VmSize")
    for number in range(20):
        stores.append(drumlin.open(folder / f"small-{number}", 384))
        stores[-1].upsert(range(20), VECTORS[:20])
    print(f"| address space of a store of 20 rows | {(memory('VmSize') - megabytes) / 20:.1f} MB |")


def flush_beside_a_merge(folder: Path) -> None:
    base = DataSet("sift").load("base")
    large = drumlin.open(folder / "large", base.shape[1], "l2")
    write(large, base)
    large.flush()
    small = drumlin.open(folder / "small", 384, memtable_rows=len(VECTORS))

    def background_flush() -> float:
        flushes = small.stats()["flushes"]
        small.upsert(range(len(VECTORS)), VECTORS)
        start = time.perf_counter()
        while small.stats()["flushes"] == flushes:
            time.sleep(0.001)
        return time.perf_counter() - start

    with ThreadPoolExecutor(1) as executor:
        start, merge, beside = time.perf_counter(), executor.submit(large.compact), []
        while not merge.done():
            beside.append(background_flush())
            time.sleep(0.5)
        seconds = time.perf_counter() - start
    alone = np.median([background_flush() for _ in range(9)])
    print(
        f"| flushing 1,000 rows while another store merges a million for {seconds:.0f} s | "
        f"median {np.median(beside) * 1000:.0f} ms, at most {max(beside) * 1000:.0f} ms; "
        f"{alone * 1000:.0f} ms alone |"
    )


def main() -> None:
    print("| what | result |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        many_stores(Path(folder))
        flush_beside_a_merge(Path(folder))


if __name__ == "__main__":
    main()
