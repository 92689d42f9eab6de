"""Make the tables and plots of docs/merge-benchmarks.md from the data file beside it."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from benches.common.pages import REPOSITORY, publish

PAGE = "merge-benchmarks"
SETS = "glosses", "sift", "fashion"
HALVES = "2 in order"


@dataclass
class Run:
    seconds: float
    peak: float
    costs: np.ndarray

    def excess(self, other: "Run") -> np.ndarray:
        """By how many percent searching costs more than in `other`, at each recall."""
        return np.asarray(100 * (self.costs / other.costs - 1))


# The runs of one experiment on one set, by their parts and their method.
Runs = dict[tuple[str, str], Run]


def load(name: str, experiment: str) -> Runs:
    def run(line: dict[str, str]) -> Run:
        columns = "seconds", "peak_mb", "cost_95", "cost_99"
        seconds, peak, *costs = (float(line[column] or "nan") for column in columns)
        return Run(seconds, peak, np.array(costs))

    with open(REPOSITORY / f"docs/{PAGE}.csv", encoding="utf-8") as file:
        lines = list(csv.DictReader(file))
    wanted = (line for line in lines if (line["set"], line["experiment"]) == (name, experiment))
    return {(line["parts"], line["method"]): run(line) for line in wanted}


def row(label: str, experiment: str, cell: Callable[[Runs], str], *more: str) -> str:
    return f"| {' | '.join([label, *(cell(load(name, experiment)) for name in SETS), *more])} |"


def heading(first: str, *more: str) -> Iterator[str]:
    yield f"| {' | '.join([first, *SETS, *more])} |"
    yield "|---|" + "--:|" * len(SETS) + "---|" * len(more)


def speed_up(parts: str, baseline: tuple[str, str]) -> Callable[[Runs], str]:
    return lambda runs: f"{runs[baseline].seconds / runs[parts, 'RNSM'].seconds:.1f}×"


def percents(run: Run, other: Run) -> str:
    return " / ".join(f"{round(share):+}%" for share in run.excess(other))


def excess(run: tuple[str, str], other: tuple[str, str]) -> Callable[[Runs], str]:
    return lambda runs: percents(runs[run], runs[other])


def sweep(runs: Runs, method: str) -> list[Run]:
    return [run for (_, name), run in runs.items() if name.startswith(f"{method}: beam")]


def at_equal_quality(method: str) -> Callable[[Runs], str]:
    """The time at which a sweep first reaches RNSM's cost, over RNSM's time."""

    def cell(runs: Runs) -> str:
        rnsm = runs[HALVES, "RNSM"]
        points = [
            (run.excess(rnsm).mean(), run.seconds / rnsm.seconds) for run in sweep(runs, method)
        ]
        reached = next((at for at, (worse, _) in enumerate(points) if worse <= 0), None)
        if reached is None:
            return f"over {points[-1][1]:.1f}×"
        if reached == 0:
            return f"at most {points[0][1]:.1f}×"
        worse, ratios = zip(points[reached], points[reached - 1])
        return f"{np.interp(0, worse, ratios):.1f}×"

    return cell


def claims() -> Iterator[str]:
    def memory(runs: Runs) -> str:
        return f"{runs[HALVES, 'FGIM'].peak / runs[HALVES, 'RNSM'].peak:.1f}×"

    wide, fgim = ("whole", "rebuild with beam 200"), (HALVES, "FGIM")
    lines = [
        ("two halves, against a rebuild with beam 200", speed_up(HALVES, wide), "up to 9.9×"),
        ("against a rebuild with the default beam", speed_up(HALVES, ("whole", "rebuild")), ""),
        ("against CM at equal quality", at_equal_quality("CM"), "up to 1.7×"),
        ("against CM with offers, at equal quality", at_equal_quality("CM with offers"), ""),
        ("against FGIM", speed_up(HALVES, fgim), "up to 3.9×"),
        ("FGIM's memory over RNSM's", memory, "2.7× to 4.1×"),
        (
            "eight parts, against a rebuild with beam 200",
            speed_up("8 in order", wide),
            "up to 6.4×",
        ),
    ]
    yield from heading("RNSM's speed", "the paper")
    yield from (row(label, "targets", cell, paper) for label, cell, paper in lines)
    against_fgim = speed_up("8 random", ("8 random", "FGIM"))
    yield row("eight random parts, against FGIM", "grid", against_fgim, "up to 5.5×")


def quality() -> Iterator[str]:
    whole = "whole", "rebuild"
    yield from heading("cost over a rebuild's, at 0.95 / 0.99")
    for parts in HALVES, "8 in order":
        yield row(f"{parts}, of the whole set", "targets", excess((parts, "RNSM"), whole))
    for parts in (
        f"{count} {split}" for split in ("random", "clustered") for count in (2, 4, 8, 32)
    ):
        yield row(parts, "grid", excess((parts, "RNSM"), whole))
    for history in dict.fromkeys(history for history, _ in load(SETS[0], "decay")):
        cell = excess((history, "compacted"), (history, "rebuild"))
        yield row(f"a store, after {history}", "decay", cell)


def bulk() -> Iterator[str]:
    inserted, built = ("whole", "rebuild"), ("whole", "rebuild in bulk")

    def against(other: tuple[str, str]) -> Callable[[Runs], str]:
        return lambda runs: f"{runs[other].seconds / runs[built].seconds:.1f}×"

    yield from heading("a rebuild in bulk")
    yield row("speed against insertion", "targets", against(inserted))
    yield row("cost over insertion's", "targets", excess(built, inserted))
    for parts in HALVES, "8 in order":
        yield row(f"speed against RNSM of {parts}", "targets", against((parts, "RNSM")))


def pipelines() -> Iterator[str]:
    yield from heading("two random halves", "the paper")
    for graph, paper in ("NSG", "1.3× to 2.5×"), ("SSG", "1.2× to 1.3×"), ("τ-MNG", "1.2× to 2.0×"):
        cm, rebuild = (graph, "CM"), (graph, "rebuild")
        yield row(f"{graph}: speed against CM", "pipelines", speed_up(graph, cm), paper)
        yield row("against its own pipeline", "pipelines", speed_up(graph, rebuild), "")
        yield row("cost over CM's", "pipelines", excess((graph, "RNSM"), cm), "comparable")


def overlap() -> Iterator[str]:
    yield from heading("building and merging, against DiskANN", "the paper")
    for count, paper in ("2", "1.4× to 2.0×"), ("4", "1.3× to 2.0×"):
        label, diskann = f"{count} parts against {2 * int(count)} shards: speed", (count, "DiskANN")
        yield row(label, "overlap", speed_up(count, diskann), paper)
        yield row("cost over DiskANN's", "overlap", excess((count, "RNSM"), diskann), "comparable")


def draw_halves(panel: Axes, name: str) -> None:
    runs = load(name, "targets")
    series = {method: sweep(runs, method) for method in ("CM", "CM with offers")}
    series |= {method: [runs[HALVES, method]] for method in ("RNSM without offers", "RNSM", "FGIM")}
    for method, points in series.items():
        costs = [run.excess(runs["whole", "rebuild"]).mean() for run in points]
        panel.plot([run.seconds for run in points], costs, "o-", label=method)
    panel.set(xlabel="seconds", xlim=(0, None), ylabel="cost over a rebuild's, %")


def draw_orders(panel: Axes, name: str) -> None:
    runs = load(name, "grid")
    for (parts, method), run in runs.items():
        if parts == "8 random":
            cost = (run.costs / runs["whole", "rebuild"].costs).mean()
            panel.plot(run.seconds, cost, "s" if "pairs" in method else "o", label=method)
    panel.set(xlabel="seconds", xlim=(0, None), ylabel="cost, as a multiple of a rebuild's")


def plot(file: str, draw: Callable[[Axes, str], None]) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": file, "font.size": 9})
    figure, panels = plt.subplots(1, len(SETS), figsize=(11, 3.6), layout="constrained")
    for panel, name in zip(panels, SETS):
        draw(panel, name)
        panel.set_title(name)
        panel.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=9)
    figure.savefig(REPOSITORY / f"docs/{file}.svg", metadata={"Date": None})


if __name__ == "__main__":
    for table in claims, quality, bulk, pipelines, overlap:
        publish(PAGE, table.__name__, table())
    plot("merge", draw_halves)
    plot("merge-orders", draw_orders)
