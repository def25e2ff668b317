"""What the figures are made of. A panel can be read alone and fits a phone, so a page may rearrange them."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle
from matplotlib.textpath import text_to_path

from sgap_baselines.evaluation.records import Row, SummaryRow
from sgap_baselines.evaluation.wording import marks
from sgap_env.support.text import printable

# Okabe and Ito's palette, less the yellow that fades on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP"
AMONG_COPIES: dict[str, Any] = {"marker": MarkerStyle("*").scaled(2.6), "zorder": 3}
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "sgap",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
styled = matplotlib.rc_context(STYLE)  # as a decorator, for a function that draws
GREY = "#555555"
GRID = "#E5E5E5"
NAME_SIZE = 8  # points
NAME_LETTERS = 22  # of a line
LONGEST_NAME = 57
TITLE_LETTERS = 44
# In inches.
WIDTH = 4.2
LINE = 0.165
ABOVE = 0.5
BELOW = 0.6
Y_LABELS = 0.62
LEAST_HEIGHT = 2.2  # of axes with a legend
_POINTS_PER_INCH = 72

Look = dict[str, Any]


def looks_of(rows: Iterable[Row]) -> dict[str, Look]:
    """A colour and a marker for each policy, the same in every figure. Neighbours differ in both."""
    is_copy = {row["policy"]: bool(row.get("source")) for row in rows}
    pairs = zip(is_copy, itertools.cycle(PALETTE), itertools.cycle(MARKERS))
    looks: dict[str, Look] = {label: {"color": colour, "marker": marker} for label, colour, marker in pairs}
    if sum(is_copy.values()) > len(PALETTE):  # the user's own would be lost among them
        looks |= {label: looks[label] | AMONG_COPIES for label in looks if not is_copy[label]}
    return looks


def name_of(row: Row | SummaryRow, more: str = "") -> str:
    """With its marks, in as many lines as it needs."""
    return wrapped(_shortened(row["policy"], LONGEST_NAME) + marks(row) + more)


def wrapped(text: str) -> str:
    words = (word.replace(",", ", ") if len(word) > NAME_LETTERS else word for word in printable(text).split(" "))
    return textwrap.fill(" ".join(words), NAME_LETTERS, break_on_hyphens=False)


def panels(titles: Sequence[str], height: float) -> tuple[Figure, list[SubFigure]]:
    """Two abreast. `height` is that of the axes."""
    columns = min(len(titles), 2)
    lines = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(columns * WIDTH, lines * (ABOVE + height + BELOW)))
    figure.set_layout_engine("none")  # whatever the user's matplotlibrc says
    grid = figure.add_gridspec(lines, columns, wspace=0, hspace=0)
    for place, title in enumerate(titles):
        panel = figure.add_subfigure(grid[place])
        text = textwrap.fill(_shortened(title, 2 * TITLE_LETTERS - 10), TITLE_LETTERS)
        panel.text(0.02, 1 - (ABOVE - 0.08) / _height(panel), text, fontweight="bold", va="bottom")
    return figure, list(figure.subfigs)


def height_for(names: Iterable[Sequence[str]], least: float = 3 * LINE) -> float:
    """That of axes which can have any of these lists of names beside them."""
    return max(least, *(LINE * sum(name.count("\n") + 1 for name in each) for each in names))


def axes_by_name(panel: SubFigure, names: Sequence[str], right: float = 0.15) -> tuple[Axes, list[float]]:
    """With a row for each name, from the top down, and the rows' places."""
    axes = _axes(panel, _widest(names) + 0.2, right)
    edges = [0, *itertools.accumulate(name.count("\n") + 1 for name in names)]
    places = [(top + bottom) / 2 for top, bottom in itertools.pairwise(edges)]
    axes.set_yticks(places, names, fontsize=NAME_SIZE)
    axes.set_ylim(edges[-1], 0)
    axes.grid(color=GRID)
    return axes, places


def axes_with_legend(panel: SubFigure, names: Sequence[str]) -> Axes:
    """With room at the right for `legend`."""
    axes = _axes(panel, Y_LABELS, _widest(names) + 0.5)
    axes.grid(color=GRID)
    return axes


def legend(axes: Axes, handles: Sequence[Artist], names: Sequence[str]) -> None:
    spacing = {"labelspacing": 0.35, "handlelength": 1.2, "handletextpad": 0.4, "borderpad": 0, "borderaxespad": 0}
    axes.legend(
        handles, names, loc="upper left", bbox_to_anchor=(1.05, 1), frameon=False, fontsize=NAME_SIZE, **spacing
    )


def _axes(panel: SubFigure, left: float, right: float) -> Axes:
    height = _height(panel)
    left, right = (min(margin, 0.55 * WIDTH) / WIDTH for margin in (left, right))
    axes: Axes = panel.add_axes((left, BELOW / height, 1 - left - right, 1 - (ABOVE + BELOW) / height))
    axes.tick_params(labelsize=NAME_SIZE)
    axes.xaxis.label.set_fontsize(NAME_SIZE)
    axes.yaxis.label.set_fontsize(NAME_SIZE)
    axes.set_axisbelow(True)
    return axes


def _height(panel: SubFigure) -> float:
    return float(panel.bbox.height / panel.dpi)


def _widest(names: Sequence[str]) -> float:
    """Measuring the names once is far quicker than a layout engine, which would draw each figure again."""
    font = FontProperties(size=NAME_SIZE)
    lines = [line for name in names for line in name.splitlines()]
    widths = [text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines]
    return max(widths, default=0.0) / _POINTS_PER_INCH


def _shortened(text: str, most: int) -> str:
    text = printable(text)
    half = (most - len("...")) // 2
    return text if len(text) <= most else f"{text[:half]}...{text[-half:]}"
