"""The figures of a report. `leads.py` and `quality.py` draw the main ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.summary import complete_policies, instance_weights
from sgap_baselines.report.frontiers import Point, draw_frontiers
from sgap_baselines.report.leads import leads_by_task, leads_over_tasks
from sgap_baselines.report.panels import (
    GREY,
    LEAST_HEIGHT,
    PALETTE,
    STYLE,
    axes_by_name,
    axes_with_legend,
    height_for,
    legend,
    looks_of,
    name_of,
    panels,
    styled,
    wrapped,
)
from sgap_baselines.report.quality import quality_against_past, quality_against_time
from sgap_baselines.report.standings import with_all_marks

__all__ = ["PALETTE", "STYLE", "Titled", "figures"]

PROFILE_POINTS = 401
_OF_LEADS = "with paired 95% intervals. A bar that crosses 0 shows no lead. ?: too few episodes."
_OF_QUALITY = "with 95% intervals. A method that is far behind lies on the lower edge, and its name has its figure."
_NOT_SEARCHED = "Lowest of the instances played: no search"
CAPTIONS = {
    "summary": f"The mean difference in ratio to each task's best rival, {_OF_LEADS}",
    "ratios": f"The difference in ratio to the best rival, {_OF_LEADS}",
    "quality-vs-past": f"Quality against the length of the past, {_OF_QUALITY}",
    "quality-vs-time": (
        f"Quality against the time per decision, {_OF_QUALITY} A summary has the geometric mean time. "
        "Rows that were not played in this run were timed in their own, perhaps on another machine."
    ),
    "profiles": "Performance profiles: the share of the instances on which a policy exceeds each ratio.",
    "instances": (
        "Each instance's ratio, in the mean over its orders. A grey bar is a proven ratio. With few orders the lowest "
        "dots are partly bad luck, so they can lie far below the table's worst, which is estimated on fresh orders."
    ),
    "average-vs-worst": (
        "The mean of each policy that plays every task, against its worst case. A ratio that was found, "
        "and not proven, is only an upper bound on its competitive ratio. sgap stress often finds one near 0."
    ),
    "spending": "The share of the budgets spent as the items arrive.",
    "learning": "Validation during training, on tuning seeds.",
}


class Titled(NamedTuple):
    name: str
    caption: str
    figure: Figure


def figures(results: Results, worst: Results | None = None) -> Iterator[Titled]:
    """Each that these results have something for."""
    drawings = {
        "summary": leads_over_tasks,
        "ratios": leads_by_task,
        "quality-vs-past": quality_against_past,
        "quality-vs-time": quality_against_time,
        "profiles": _profiles,
        "instances": _instances,
        "average-vs-worst": lambda means: _average_against_worst(means, worst),
        "spending": _spending,
        "learning": _learning,
    }
    for name, draw in drawings.items():
        if (figure := draw(results)) is not None:
            yield Titled(name, CAPTIONS[name], figure)


@styled
def _profiles(results: Results) -> Figure | None:
    policies = sorted(complete_policies(results.rows).values(), key=lambda rows: -sum(row["ratio"] for row in rows))
    if not policies:
        return None
    looks = looks_of(results.rows)
    names = [name_of(with_all_marks(rows)) for rows in policies]
    figure, (panel,) = panels(["All instances"], height_for([names], LEAST_HEIGHT))
    axes = axes_with_legend(panel, names)
    axes.set(xlabel="value / upper bound", ylabel="share of the instances above", ylim=(0, 1.02))
    for rows in policies:
        by_task = [np.array(row["instance_ratios"]) for row in rows]
        ratios = np.concatenate(by_task)
        weights = instance_weights(by_task)
        levels = np.linspace(0, max(ratios.max(), 1.0), PROFILE_POINTS)
        above = [weights[ratios > level].sum() for level in levels]
        axes.plot(levels, above, linewidth=1.1, markersize=3.5, markevery=0.2, **looks[rows[0]["policy"]])
    legend(axes, axes.lines, names)
    return figure


@styled
def _instances(results: Results) -> Figure:
    tasks = results.by_task()
    looks = looks_of(results.rows)
    names = [list(map(name_of, rows)) for rows in tasks.values()]
    figure, parts = panels(list(tasks), height_for(names))
    for panel, rows, own_names in zip(parts, tasks.values(), names, strict=True):
        axes, places = axes_by_name(panel, own_names)
        for place, row in zip(places, rows, strict=True):
            ratios = row["instance_ratios"]
            spread = np.linspace(-0.25, 0.25, len(ratios)) if len(ratios) > 1 else 0.0
            axes.plot(ratios, place + spread, linestyle="", markersize=2.5, alpha=0.6, **looks[row["policy"]])
            if proven := row["proven_ratio"]:
                axes.plot([proven, proven], [place - 0.4, place + 0.4], color=GREY)
        axes.set(xlim=(0, max(1.02, axes.get_xlim()[1])), xlabel="value / upper bound")
    return figure


@styled
def _spending(results: Results) -> Figure:
    tasks = results.by_task()
    looks = looks_of(results.rows)
    names = [list(map(name_of, rows)) for rows in tasks.values()]
    figure, parts = panels(list(tasks), height_for(names, LEAST_HEIGHT))
    for panel, rows, own_names in zip(parts, tasks.values(), names, strict=True):
        axes = axes_with_legend(panel, own_names)
        for row in rows:
            decided = np.linspace(0, 1, len(row["spending"]) + 1)
            axes.plot(decided, [0, *row["spending"]], markersize=3, linewidth=1, **looks[row["policy"]])
        axes.set(xlabel="share of the items decided", ylabel="share spent")
        legend(axes, axes.lines, own_names)
    return figure


@styled
def _learning(results: Results) -> Figure | None:
    if not results.curves:
        return None
    looks = looks_of(results.rows)
    names = list(map(wrapped, results.curves))
    figure, (panel,) = panels(["Training"], height_for([names], LEAST_HEIGHT))
    axes = axes_with_legend(panel, names)
    axes.set(xlabel="million steps", ylabel="value / offline greedy")
    for label, curve in results.curves.items():
        steps, scores = np.array(curve).T
        axes.plot(steps / 1e6, scores, markersize=3, **looks.get(label, {}))
    legend(axes, axes.lines, names)
    return figure


@styled
def _average_against_worst(results: Results, worst: Results | None) -> Figure | None:
    """Only of the policies that play every task, since the others' means are not comparable."""
    means: dict[str, float] = {}
    proven = []
    found = []
    for label, rows in complete_policies(results.rows).items():
        means[label] = float(np.mean([row["ratio"] for row in rows]))
        if guarantee := min(row["proven_ratio"] or 0.0 for row in rows):
            proven.append(Point(name_of(with_all_marks(rows)), means[label], guarantee))
        hard = [
            Point(name_of(row), means[label], row["worst_ratio"], row["worst_ratio_low"], row["worst_ratio_high"])
            for row in (worst or results).rows
            if row["policy"] == label and row["worst_ratio"] is not None
        ]
        if hard:
            found.append(min(hard, key=lambda point: point.worst))
    if not proven and not found:
        return None
    curves = {}
    if "generalist" in means and (safe := [point for point in proven if point.label == "feasible-subgap"]):
        # One coin an episode mixes the two means, so hedged needs no episodes of its own.
        curves["hedged with generalist"] = [Point("", means["generalist"], 0.0), safe[0]._replace(label="")]
    return draw_frontiers(proven, curves, found, results.suite or "all instances", _NOT_SEARCHED)
