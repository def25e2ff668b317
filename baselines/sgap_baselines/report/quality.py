"""Figures of quality against what it takes: time, and earlier episodes."""

import re
import statistics
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from sgap_baselines.evaluation.episodes import as_with_copies
from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.statistics import Estimate
from sgap_baselines.evaluation.wording import summary_caption
from sgap_baselines.report.panels import (
    LEAST_HEIGHT,
    Look,
    axes_with_legend,
    height_for,
    legend,
    looks_of,
    name_of,
    panels,
    styled,
    wrapped,
)
from sgap_baselines.report.standings import Cell, Column, Measure, standings, with_all_marks

AXIS_NAMES = {"ratio": "value / upper bound", "share": "share of online-optimum"}
# The axis reaches down to this many methods, and to all that are this close to the top.
FEWEST_SHOWN = 3
ALWAYS_SHOWN = 0.1
UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "\N{MICRO SIGN}s"), (1e-9, "ns"))


class _Series(NamedTuple):
    """One method in one panel."""

    name: str
    look: Look
    points: list[tuple[float, Estimate]]

    @property
    def highest(self) -> float:
        return max(figure.mean for _, figure in self.points)


class _Plot(NamedTuple):
    title: str
    measure: Measure
    series: list[_Series]


@styled
def quality_against_time(results: Results) -> Figure | None:
    """A panel for the mean over tasks, and one for each task. None if nothing was timed."""
    looks = looks_of(results.rows)
    ratios = standings(results)
    shares = standings(results, "share")
    columns: list[tuple[str, Measure, Column]] = [(summary_caption(results.rows), "ratio", ratios.means)]
    for task, column in ratios.tasks.items():
        columns.append((task, "share", shares.tasks[task]) if task in shares.tasks else (task, "ratio", column))
    plots = []
    for title, measure, column in columns:
        timed = [_timed(cell, looks[label]) for label, cell in column.items() if _is_timed(cell)]
        if timed:
            plots.append(_Plot(title, measure, timed))
    if not plots:
        return None
    figure, all_axes = _draw(plots)
    has_copies = any(row.get("source") for row in results.rows)
    for axes, plot in zip(all_axes, plots, strict=True):
        times = [seconds for series in plot.series for seconds, _ in series.points]
        axes.set(xscale="log", xlim=(min(times) / 4, max(times) * 4))  # at least one power of ten
        axes.xaxis.set_major_formatter(FuncFormatter(_duration))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.locator_params(axis="x", numticks=4)
        axes.set_xlabel("time per decision" + ("\n(copies: of another run)" if has_copies else ""))
    return figure


@styled
def quality_against_past(results: Results) -> Figure | None:
    """A panel for each set of tasks that differ only in their past. None if there is no such set."""
    groups = tasks_by_past(results)
    if not groups:
        return None
    looks = looks_of(results.rows)
    ratios = standings(results)
    shares = standings(results, "share")
    plots = []
    ticks = []
    for tasks in groups:
        table = shares if all(task in shares.tasks for task in tasks) else ratios
        cells = defaultdict(list)
        for task in tasks:
            for label, cell in table.tasks[task].items():
                cells[label].append(cell)
        lengths = sorted({_earlier(cell) for own in cells.values() for cell in own})
        series = []
        for label, own in cells.items():
            points = [(float(lengths.index(_earlier(cell))), cell.figure) for cell in sorted(own, key=_earlier)]
            series.append(_Series(name_of(with_all_marks([cell.marked for cell in own])), looks[label], points))
        plots.append(_Plot(_common_name(tasks), table.measure, series))
        ticks.append([f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}" for fewest, most in lengths])
    figure, all_axes = _draw(plots)
    for axes, names in zip(all_axes, ticks, strict=True):
        axes.set_xticks(range(len(names)), names)
        axes.set_xlabel("earlier episodes")
    return figure


def tasks_by_past(results: Results) -> list[list[str]]:
    """The sets of tasks that differ in the length of the past, and have one name or else the same episodes."""
    bounds = defaultdict(list)
    for record in results.instances:
        bounds[record["task"]].append((record["instance"], record["value"], record["upper_bound"]))
    seeds = {
        each["task"]: each["seed"]
        for each in as_with_copies(results.episodes).played
        if each["instance"] == each["order"] == 0
    }
    alike: dict[object, list[tuple[int, str]]] = defaultdict(list)
    for task, rows in results.by_task().items():
        first = rows[0]
        counts = (first.get("order"), first["instances"], first["orders"])
        optima = (first["upper_bound"], *sorted(bounds[task]))
        past = min(row.get("past", 0) for row in rows)  # a planner may have had a longer one of its own
        stem = _without_past(task)
        alike[stem if stem != task else (counts, optima, seeds.get(task))].append((past, task))
    # Two tasks with one length differ in something else, which the rows do not show.
    return [[task for _, task in sorted(own)] for own in alike.values() if 1 < len(own) == len(dict(own))]


def _is_timed(cell: Cell) -> bool:
    return all(row["seconds_per_decision"] for row in cell.rows)


def _timed(cell: Cell, look: Look) -> _Series:
    seconds = statistics.geometric_mean(filter(None, (row["seconds_per_decision"] for row in cell.rows)))
    return _Series(name_of(cell.marked), look, [(seconds, cell.figure)])


def _earlier(cell: Cell) -> tuple[int, int]:
    fewest, most = cell.rows[0].get("earlier_episodes", (0, 0))
    return fewest, most


def _without_past(task: str) -> str:
    """Of "gap past=8", it is "gap"."""
    return re.sub(r"\s+past=\d+\b", "", task)


def _common_name(tasks: Sequence[str]) -> str:
    stems = set(map(_without_past, tasks))
    return stems.pop() if len(stems) == 1 else ", ".join(tasks)


def _duration(seconds: float, _: object) -> str:
    size, unit = next((each for each in UNITS if seconds > 0.99 * each[0]), UNITS[-1])
    return f"{seconds / size:g} {unit}"


def _draw(plots: Sequence[_Plot]) -> tuple[Figure, list[Axes]]:
    """Methods far behind would squeeze the rest together, so they lie on the lower edge, named with their figure."""
    ranked = [sorted(plot.series, key=lambda series: -series.highest) for plot in plots]
    names = [[_legend_name(each, _lowest_shown(series)) for each in series] for series in ranked]
    figure, parts = panels([plot.title for plot in plots], height_for(names, LEAST_HEIGHT))
    all_axes = []
    for panel, plot, series, own_names in zip(parts, plots, ranked, names, strict=True):
        axes = axes_with_legend(panel, own_names)
        shown = [each for each in series if each.highest >= _lowest_shown(series)]
        handles = [_draw_series(axes, each) for each in shown]
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top)
        for each in series[len(shown) :]:
            places = [x for x, _ in each.points]
            look: Look = each.look | {"linestyle": "", "markersize": 4, "clip_on": False, "alpha": 0.5}
            handles += axes.plot(places, [bottom] * len(places), **look)
        legend(axes, handles, own_names)
        axes.set_ylabel(AXIS_NAMES[plot.measure])
        axes.ticklabel_format(axis="y", useOffset=False)
        all_axes.append(axes)
    return figure, all_axes


def _lowest_shown(ranked: Sequence[_Series]) -> float:
    return min(ranked[:FEWEST_SHOWN][-1].highest, ranked[0].highest - ALWAYS_SHOWN)


def _legend_name(series: _Series, lowest_shown: float) -> str:
    if series.highest >= lowest_shown:
        return series.name
    return wrapped(f"{' '.join(series.name.splitlines())} \N{DOWNWARDS ARROW}{series.highest:z.2f}")


def _draw_series(axes: Axes, series: _Series) -> Line2D:
    for x, figure in series.points:
        if figure.low is not None and figure.high is not None:
            axes.plot([x, x], [figure.low, figure.high], color=series.look["color"], linewidth=0.7, alpha=0.5)
    places = [x for x, _ in series.points]
    means = [figure.mean for _, figure in series.points]
    (line,) = axes.plot(places, means, markersize=4, linewidth=1 if len(places) > 1 else 0, **series.look)
    return line
