"""The mean against the worst case: a panel for what is proven, and one for what is only not yet refuted."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sgap_baselines.policies.registry import proven_ratio

PROVEN_TITLE = "Proven: no instance is lower"
FOUND_TITLE = "Not yet refuted: the lowest found so far"
PANEL_WIDTH, PANEL_HEIGHT = 5.0, 4.6  # in inches
PROVEN_COLOURS = ("#0072B2", "#009E73", "#56B4E9")
FOUND_COLOUR = "#D55E00"
GREY = "#555555"
# As shares of a panel.
ONE_SPOT = 0.035
LINE_HEIGHT = 0.038
LETTER_WIDTH = 0.0145
GAP = 0.015
DOTS_APART = 0.01
MOST_STEPS_ASIDE = 5  # a label far above its point would suggest a higher ratio


class Point(NamedTuple):
    label: str
    mean: float
    worst: float  # proven, or the lowest found
    low: float | None = None
    high: float | None = None


class _Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    def meets(self, other: "_Box") -> bool:
        return (
            self.left < other.right and other.left < self.right and self.bottom < other.top and other.bottom < self.top
        )


def draw_frontiers(
    proven: Sequence[Point],
    curves: Mapping[str, Sequence[Point]],
    found: Sequence[Point],
    means_of: str,
    found_title: str = FOUND_TITLE,
) -> Figure:
    """`curves` are proven too, and their points with a label get a mark. A panel with nothing to show is left out."""
    marked = [*proven, *(point for curve in curves.values() for point in curve if point.label)]
    titles = [title for title, shown in ((PROVEN_TITLE, marked or curves), (found_title, found)) if shown]
    figure = Figure(figsize=(PANEL_WIDTH * len(titles), PANEL_HEIGHT), layout="constrained")
    level = proven_ratio("feasible-subgap") or 0.0
    top = 1.2 * max([level, *(point.high or point.worst for point in [*marked, *found])])
    highest_mean = max([1.0, *(point.mean for point in [*marked, *found])])
    for title, panel in zip(titles, figure.subfigures(1, len(titles), squeeze=False).flat, strict=True):
        axes = panel.subplots()
        axes.set_title(title, loc="left", fontweight="bold")
        axes.set(xlim=(0, highest_mean), xlabel=f"mean ratio on {means_of}")
        axes.set(ylim=(-0.03 * top, top), ylabel="ratio in the worst case")
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
        axes.annotate(f"1/{1 / level:.2f}", (0, level), (3, 2), textcoords="offset points", color=GREY, fontsize=8)
        if title == PROVEN_TITLE:
            _draw_proven(axes, marked, curves)
        else:
            _draw_found(axes, found)
    return figure


def _draw_proven(axes: Axes, marked: Sequence[Point], curves: Mapping[str, Sequence[Point]]) -> None:
    for (name, curve), colour in zip(curves.items(), PROVEN_COLOURS, strict=False):
        axes.plot([point.mean for point in curve], [point.worst for point in curve], color=colour, label=name)
    if curves:
        axes.legend(loc="upper left", frameon=False, fontsize=8)
    axes.plot([point.mean for point in marked], [point.worst for point in marked], "o", color=PROVEN_COLOURS[0], ms=5)
    _label(axes, marked)


def _draw_found(axes: Axes, found: Sequence[Point]) -> None:
    for point in found:
        if point.low is not None and point.high is not None:
            axes.plot([point.mean] * 2, [point.low, point.high], color=FOUND_COLOUR, linewidth=0.8)
        axes.plot(point.mean, point.worst, "v", color=FOUND_COLOUR, markerfacecolor="white", clip_on=False)
    _label(axes, found)


def _along_lines(axes: Axes) -> list[_Box]:
    """Dots along every line drawn so far, closer together than a label is small."""
    dots = []
    for line in axes.lines:
        if line.get_linestyle() != "None":
            corners = (line.get_transform() - axes.transAxes).transform(line.get_xydata())
            for start, end in itertools.pairwise(corners):
                dots += np.linspace(start, end, math.ceil(math.dist(start, end) / DOTS_APART) + 1).tolist()
    return [_Box(x, y, x, y) for x, y in dots]


def _label(axes: Axes, points: Sequence[Point]) -> None:
    """Points on one spot share a label. Each takes the nearest place that is free of points, lines and other labels."""
    to_panel = axes.transLimits
    spots: dict[tuple[float, float], list[str]] = {}
    for point in sorted(points, key=lambda point: -point.mean):
        x, y = to_panel.transform((point.mean, point.worst)).tolist()
        spot = next((each for each in spots if math.dist(each, (x, y)) < ONE_SPOT), (x, y))
        spots.setdefault(spot, []).append(point.label)
    taken = [_Box(x - GAP, y - GAP, x + GAP, y + GAP) for x, y in spots] + _along_lines(axes)
    for (x, y), labels in spots.items():
        lines = "\n".join(labels).splitlines()
        width = LETTER_WIDTH * max(map(len, lines))
        height = LINE_HEIGHT * len(lines)
        to_the_left = [x - GAP - width - step * LINE_HEIGHT for step in range(MOST_STEPS_ASIDE + 1)]
        sides = (x + GAP, *to_the_left, 1 - width, 0.0)
        bottoms = [y + GAP + step * LINE_HEIGHT for step in range(-25, 25)]
        places = [_Box(side, bottom, side + width, bottom + height) for side in sides for bottom in bottoms]
        inside = [each for each in places if min(each) >= 0 and max(each) <= 1] or places
        box = min(inside, key=lambda each: (any(map(each.meets, taken)), _distance(each, x, y), -each.bottom))
        taken.append(box._replace(left=box.left - GAP, right=box.right + GAP))
        axes.text(box.left, box.bottom, "\n".join(lines), transform=axes.transAxes, fontsize=8, va="bottom")
        if _distance(box, x, y) > 3 * GAP:
            end = min(max(x, box.left), box.right), min(max(y, box.bottom), box.top)
            axes.plot([x, end[0]], [y, end[1]], transform=axes.transAxes, color="#BBBBBB", linewidth=0.5, zorder=0)


def _distance(box: _Box, x: float, y: float) -> float:
    """From the point to the box's nearest corner, which suits a label better than its nearest side."""
    return round(math.hypot(min(abs(box.left - x), abs(box.right - x)), min(abs(box.bottom - y), abs(box.top - y))), 6)
