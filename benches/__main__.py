"""Runs one benchmark, from the root of the repository: python -m benches NAME [ARGUMENT...]"""

import subprocess
import sys


def python(module: str) -> list[str]:
    return [sys.executable, "-m", f"benches.{module}"]


def cargo(name: str) -> list[str]:
    return ["cargo", "bench", "--bench", name, "--"]


BENCHMARKS = {
    "datasets": (python("datasets.main"), "builds the data that the others need"),
    "speed": (python("speed.main"), "ingest and search beside other libraries"),
    "plot": (python("speed.plot"), "draws the curves that `speed` saved"),
    "floor": (python("speed.floor"), "a search's time beside that of its reads of memory"),
    "motion": (python("motion.main"), "a store that is written and searched at once"),
    "resources": (python("motion.resources"), "what many open stores cost a process"),
    "upkeep": (python("motion.upkeep"), "recovery, following a merge, and patches"),
    "sharing": (python("sharing.main"), "several processes on one store"),
    "keywords": (python("keywords.main"), "keyword, sparse and hybrid search"),
    "filters": (python("search.filters"), "filtered search beside other libraries"),
    "tables": (python("search.tables"), "ordered pages and tables"),
    "applications": (python("search.applications"), "boosts, facets, places, expiry and batches"),
    "precision": (python("search.precision"), "stores of each precision"),
    "calls": (python("bindings.call_overhead"), "what Python adds to a search"),
    "node": (python("bindings.node"), "searches that are awaited from Node"),
    "earlier": (python("releases.earlier"), "this build beside an earlier one"),
    "recall": (python("recall.main"), "recall and speed on queries that are unlike the rows"),
    "fields": (python("fields.main"), "named, binary and multi-vector fields"),
    "fit": (python("recall.fit"), "fits the network that tells a walk when to stop"),
    "merge": (cargo("merge"), "RNSM and MOS against their baselines"),
    "merge-report": (python("rust.merge_report"), "the tables and plots of `merge`"),
    "memory": (cargo("memory"), "how quickly this machine reads memory"),
    "micro": (cargo("micro"), "the kernels, one search, one insert and one merge"),
}

if __name__ == "__main__":
    name, *arguments = sys.argv[1:] or [""]
    if name not in BENCHMARKS:
        lines = [f"  {name:13}{purpose}" for name, (_, purpose) in BENCHMARKS.items()]
        sys.exit("\n".join([str(__doc__), "", *lines]))
    sys.exit(subprocess.call(BENCHMARKS[name][0] + arguments))
