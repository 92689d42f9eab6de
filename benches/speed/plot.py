"""Draw recall against speed from the curves that the benchmarks saved. It takes their name."""

import json
import sys

import matplotlib.pyplot as plt
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from benches.common.pages import REPOSITORY

CURVES = REPOSITORY / "target/curves"


def plot(benchmark: str) -> None:
    """One panel for each data set, into docs/BENCHMARK.svg."""
    files = sorted(CURVES.glob(f"{benchmark}-*.json"))
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": benchmark, "font.size": 9})
    figure, panels = plt.subplots(
        1, len(files), figsize=(4 * len(files), 4), squeeze=False, layout="constrained"
    )
    lines: dict[str, Line2D] = {}
    for panel, file in zip(panels[0], files):
        for name, points in json.loads(file.read_text()):
            # A name looks the same in every panel, and there are only ten colours.
            rank = [*lines, name].index(name)
            style = ".-" if rank < 10 else ".--"
            (lines[name],) = panel.semilogy(*zip(*points), style, color=f"C{rank % 10}")
        panel.set(title=file.stem.split("-")[1], xlabel="recall@10", xlim=(0.85, 1))
        panel.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    panels[0][0].set_ylabel("queries a second, one thread")
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=6)
    figure.savefig(REPOSITORY / f"docs/{benchmark}.svg", metadata={"Date": None})


if __name__ == "__main__":
    plot(sys.argv[1])
