"""Runs the streams on each engine, and makes their table and plot."""

import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from benches.common.measuring import DataSet
from benches.common.pages import REPOSITORY
from benches.common.processes import processes
from benches.motion.stream_engines import ENGINES
from benches.motion.streams import GOAL, STREAMS, Run, Step, most_live, run, truths

QUERIES = 200
MOST_ROWS = 1_000_000
# A set with fewer rows than this would fit in the default memtable, and is given a small one.
LEAST_LARGE = 500_000
# Runs are kept for the plot.
SAVED = REPOSITORY / "target/streams"


def rows_and_queries(data: DataSet, stream: str) -> tuple[np.ndarray, np.ndarray]:
    base = data.load("base", "r")[: None if stream == "million" else MOST_ROWS]
    return np.array(base), data.load("query")[:QUERIES]


def plan_stream(data: DataSet, stream: str) -> tuple[list[Step], list[np.ndarray]]:
    base, query = rows_and_queries(data, stream)
    steps = list(STREAMS[stream](base, np.random.default_rng(0)))
    return steps, truths(steps, base, query)


def run_stream(
    data: DataSet, stream: str, steps: list[Step], truth: list[np.ndarray], name: str
) -> Run:
    base, query = rows_and_queries(data, stream)
    is_small = name == "drumlin" and len(base) < LEAST_LARGE
    options = {"memtable_rows": most_live(steps) // 10} if is_small else {}
    with tempfile.TemporaryDirectory() as folder:
        engine = ENGINES[name](base.shape[1], len(base), folder, **options)
        return run(engine, steps, truth, base, query)


def streams_table(data: DataSet, streams: list[str], peers: list[str]) -> Iterator[str]:
    against = "".join(f" against {peer} | its writes |" for peer in peers)
    yield f"| stream | queries a second | share of compacted |{against} lowest recall | written |"
    yield "|---|" + "--:|" * (4 + 2 * len(peers))
    for stream in streams:
        runs, (steps, truth) = {}, plan_stream(data, stream)
        for name in "drumlin", "compacted", *peers:
            with processes(1) as (process,):
                runs[name] = done = process(run_stream, data, stream, steps, truth, name)
            progress = f"{done.rate():,.0f} queries a second, {done.write_seconds:.0f} s of writes"
            print(f"{data.name}, {stream}, {name}: {progress}", file=sys.stderr)
        SAVED.mkdir(parents=True, exist_ok=True)
        saved = json.dumps({name: asdict(each) for name, each in runs.items()})
        (SAVED / f"{data.name}-{stream}.json").write_text(saved)

        ours = runs["drumlin"]
        cells = [stream, f"{ours.rate():,.0f}", f"{ours.rate() / runs['compacted'].rate():.2f}"]
        for theirs in (runs[peer] for peer in peers):
            cells.append(f"{ours.rate() / theirs.rate():.1f}×")
            cells.append(f"{theirs.write_seconds / ours.write_seconds:.2f}×")
        cells += [f"{min(ours.default_recalls):.3f}", f"{ours.bytes_written:.1f}×"]
        yield f"| {' | '.join(cells)} |"


def plot_streams(data: DataSet, streams: list[str], title: str) -> None:
    """Rate and recall at each step, at the beam whose recall over all steps is the goal."""
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "streams", "font.size": 9})
    figure, panels = plt.subplots(
        2,
        len(streams),
        figsize=(12, 5),
        sharex="col",
        sharey="row",
        layout="constrained",
        squeeze=False,
    )
    for stream, (rates, recalls) in zip(streams, panels.T):
        for name, fields in json.loads((SAVED / f"{data.name}-{stream}.json").read_text()).items():
            each = Run(**fields)
            style = {"color": f"C{[*ENGINES].index(name)}", "linewidth": 1, "label": name}
            rates.semilogy(
                each.steps, [each.at_goal(1 / np.array(by)) for by in each.seconds], **style
            )
            recalls.plot(each.steps, [each.at_goal(np.array(by)) for by in each.recalls], **style)
        rates.set(title=f"{data.name}, {stream}")
        rates.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
        rates.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        rates.yaxis.set_minor_formatter(NullFormatter())
        recalls.set(xlabel="step")
        for panel in rates, recalls:
            panel.grid(alpha=0.3)
    panels[0][0].set_ylabel("queries a second, one thread")
    panels[1][0].set_ylabel(f"recall@10, at a fixed beam with mean {GOAL}")
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(REPOSITORY / f"docs/streams-{title}.svg", metadata={"Date": None})
