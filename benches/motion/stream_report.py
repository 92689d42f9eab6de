"""Runs the streams on each engine, and makes their table and plot."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import asdict

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from benches.common.measuring import DataSet
from benches.common.pages import REPOSITORY
from benches.motion.stream_engines import ENGINES
from benches.motion.streams import GOAL, STREAMS, Run, run, truths

QUERIES = 200
# Runs are kept, so that the plot can show sets that were measured one at a time.
SAVED = REPOSITORY / "target/streams"


def streams_table(data: DataSet, peers: list[str]) -> Iterator[str]:
    against = "".join(f" against {peer} | writes against {peer} |" for peer in peers)
    yield f"| stream | queries a second | share of compacted |{against} lowest recall | written |"
    yield "|---|" + "--:|" * (4 + 2 * len(peers))
    base, query = data.load("base"), data.load("query")[:QUERIES]
    for stream, make_steps in STREAMS.items():
        steps = list(make_steps(base, np.random.default_rng(0)))
        truth, runs = truths(steps, base, query), {}
        for name in ["drumlin", "compacted", *peers]:
            with tempfile.TemporaryDirectory() as folder:
                engine = ENGINES[name](base.shape[1], len(base), folder)
                runs[name] = run(engine, steps, truth, base, query)
        SAVED.mkdir(parents=True, exist_ok=True)
        saved = json.dumps({name: asdict(each) for name, each in runs.items()})
        (SAVED / f"{data.name}-{stream}.json").write_text(saved)

        ours = runs["drumlin"]
        cells = [stream, f"{ours.rate():,.0f}", f"{ours.rate() / runs['compacted'].rate():.2f}"]
        for theirs in (runs[peer] for peer in peers):
            cells.append(f"{ours.rate() / theirs.rate():.1f}×")
            cells.append(f"{theirs.write_seconds / ours.write_seconds:.1f}×")
        cells += [f"{min(ours.default_recalls):.3f}", f"{ours.bytes_written:.1f}×"]
        yield f"| {' | '.join(cells)} |"


def plot_streams(data: DataSet) -> None:
    """Rate and recall at each step, at the beam whose recall over all steps is the goal."""
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "streams", "font.size": 9})
    figure, panels = plt.subplots(
        2, len(STREAMS), figsize=(12, 5), sharex="col", sharey="row", layout="constrained"
    )
    for stream, (rates, recalls) in zip(STREAMS, panels.T):
        for name, fields in json.loads((SAVED / f"{data.name}-{stream}.json").read_text()).items():
            each = Run(**fields)
            style = {"color": f"C{list(ENGINES).index(name)}", "linewidth": 1, "label": name}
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
    figure.savefig(REPOSITORY / f"docs/streams-{data.name}.svg", metadata={"Date": None})
