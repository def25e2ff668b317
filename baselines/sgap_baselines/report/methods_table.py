"""Methods by tasks, as a paper prints them: in words, and then as Markdown, LaTeX and CSV."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sgap_baselines.evaluation.records import Row
from sgap_baselines.evaluation.remarks import on_release
from sgap_baselines.evaluation.statistics import Estimate
from sgap_baselines.evaluation.wording import marks
from sgap_baselines.report.escaping import csv_file, latex_file, latex_text, markdown_text
from sgap_baselines.report.standings import ROUNDING, WIDEST_TIE, Cell, Column, Standing, Standings, with_all_marks
from sgap_env.support.text import counted, each_once

MEASURE_NAMES = {"ratio": "ratio to the optimum's upper bound", "share": "share of online-optimum"}
DIGITS = 3
SCREEN_COLUMNS = 11
# What fits the text of LaTeX's article class, which is narrower and shorter than most.
LATEX_COLUMNS = 6
LATEX_NAME_WIDTH = 0.22  # of a line
LATEX_NAME_LETTERS = 18  # that fit into it
LATEX_LINES = 42  # of a float, beside its caption and notes
LATEX_HEAD_LINES = 5  # of a block, with its rules


class Entry(NamedTuple):
    """A cell as text."""

    figure: str
    margin: str  # what follows the sign for plus or minus
    standing: Standing | None  # None where the method has no figure


class Block(NamedTuple):
    """As many columns as fit side by side."""

    headings: list[str]
    lines: list[tuple[str, list[Entry]]]  # each method's name with its marks, and its cells


def caption(table: Standings, suite: str | None = None) -> str:
    title = f"Mean {MEASURE_NAMES[table.measure]}" + (f", on the suite {suite}" if suite else "")
    return (
        f"{title}, with the longer side of the 95% interval. The best is bold. "
        f"Its ties are underlined: their paired 95% interval to the best holds 0, and rules out a loss of {WIDEST_TIE}."
    )


def notes(table: Standings) -> list[str]:
    """What a reader of this table must not miss, in sentences."""
    cells = [cell for _, column in _columns(table) for cell in column.values()]
    rows = [row for own in table.methods.values() for row in own]
    found = on_release(rows)
    if any(cell.standing == "undecided" for cell in cells):
        found.append("?: too few episodes to tell whether it ties with the best")
    if any(cell.figure.low is None for cell in cells):
        found.append("A figure that stands alone has too few episodes for an interval")
    if any(row["privileged"] or row["overspends"] for row in rows):
        found.append("A method that is privileged or overspends is never the best, nor a tie")
    if any(len(own) < len(table.tasks) for own in table.methods.values()):
        found.append("An empty cell: it did not play that task, or failed on it. A mean needs every task")
    found += [*_on_partial_marks(table), *_on_unequal_pasts(table), *_on_origins(rows)]
    noted = [row["task"] for row in rows if row.get("data_notes")] + [row["policy"] for row in rows if row.get("notes")]
    if noted:
        found.append(f"The tasks' own tables have notes on: {each_once(noted)}")
    return [f"{sentence}." for sentence in found]


def blocks(table: Standings, most_columns: int = SCREEN_COLUMNS) -> list[Block]:
    """They are as equal in width as can be, and leave out the methods that have nothing in them."""
    columns = _columns(table)
    width = math.ceil(len(columns) / math.ceil(len(columns) / most_columns))
    found = []
    for start in range(0, len(columns), width):
        part = columns[start : start + width]
        lines = [
            (label + marks(with_all_marks(rows)), [_entry(column.get(label)) for _, column in part])
            for label, rows in table.methods.items()
            if any(label in column for _, column in part)
        ]
        found.append(Block([heading for heading, _ in part], lines))
    return found


def markdown(tables: Sequence[Standings], suite: str | None = None) -> str:
    parts = []
    for table in tables:
        parts.append(markdown_text(caption(table, suite)))
        for block in blocks(table):
            lines = [["method", *map(markdown_text, block.headings)], ["---"] * (1 + len(block.headings))]
            lines += [[markdown_text(name), *map(_markdown_cell, entries)] for name, entries in block.lines]
            parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
        parts += map(markdown_text, notes(table))
    return "\n\n".join(parts) + "\n"


def latex(tables: Sequence[Standings], suite: str | None = None) -> str:
    """A table that is too long for a page goes on in further floats, each with the notes."""
    lines = []
    for table in tables:
        for number, part in enumerate(_floats(blocks(table, LATEX_COLUMNS))):
            title = ("Continued. " if number else "") + caption(table, suite)
            lines += [r"\begin{table*}[tp]", rf"\caption{{{latex_text(title)}}}"]
            if not number:
                lines.append(rf"\label{{tab:sgap-{table.measure}}}")
            lines.append(r"\smallskip\footnotesize\setlength{\tabcolsep}{0pt}")
            for block in part:
                lines += _latex_block(block)
            lines += [*map(_breakable, notes(table)), r"\end{table*}", ""]
    return latex_file(lines)


def spreadsheet(tables: Sequence[Standings]) -> str:
    """A line for each measure and method, and four columns for the mean and for each task. Nothing is rounded."""
    tasks = list(dict.fromkeys(task for table in tables for task in table.tasks))
    ends = ("", " low", " high", " standing")
    lines: list[list[Any]] = [["measure", "method", "marks", "tasks"]]
    lines[0] += [name + end for name in ("mean of all tasks", *tasks) for end in ends]
    for table in tables:
        columns = [table.means, *(table.tasks.get(task, {}) for task in tasks)]
        for label, rows in table.methods.items():
            line: list[Any] = [table.measure, label, marks(with_all_marks(rows)).strip(), len(rows)]
            for cell in (column.get(label) for column in columns):
                line += [None] * len(ends) if cell is None else [*cell.figure, cell.standing]
            lines.append(line)
    return csv_file(lines)


def _columns(table: Standings) -> list[tuple[str, Column]]:
    means = [(f"mean of {counted(len(table.tasks), 'task')}", table.means)] if table.means else []
    return [*means, *table.tasks.items()]


def _entry(cell: Cell | None) -> Entry:
    if cell is None:
        return Entry("", "", None)
    doubt = "?" if cell.standing == "undecided" else ""
    return Entry(f"{cell.figure.mean:z.{DIGITS}f}{doubt}", _margin(cell.figure), cell.standing)


def _margin(figure: Estimate) -> str:
    if figure.low is None or figure.high is None:
        return ""
    return _rounded_up(max(figure.mean - figure.low, figure.high - figure.mean)).removeprefix("0")


def _rounded_up(distance: float) -> str:
    """So that no interval looks narrower than it is."""
    return f"{math.ceil((distance - ROUNDING) * 10**DIGITS) / 10**DIGITS:z.{DIGITS}f}"


def _on_partial_marks(table: Standings) -> Iterator[str]:
    for label, rows in table.methods.items():
        tasks = defaultdict(list)
        for row in rows:
            tasks[marks(row)].append(row["task"])
        if len(tasks) > 1:
            yield from (f"{label} is{mark} only on: {', '.join(own)}" for mark, own in tasks.items() if mark)


def _on_unequal_pasts(table: Standings) -> Iterator[str]:
    favoured = []
    tasks = []
    for task, column in table.tasks.items():
        pasts = {label: cell.rows[0].get("past", 0) for label, cell in column.items()}
        if own := [label for label, past in pasts.items() if past > min(pasts.values())]:
            favoured += own
            tasks.append(task)
    if favoured:
        where = "every task" if len(tasks) == len(table.tasks) else each_once(tasks)
        yield f"On {where}, these could read earlier episodes that others could not: {each_once(favoured)}"


def _on_origins(rows: list[Row]) -> Iterator[str]:
    if sources := each_once(source for row in rows if (source := row.get("source"))):
        played = each_once(row["policy"] for row in rows if not row.get("source"))
        yield f"Copied from {sources}" + (f": all but {played}" if played else "")
    for kind in ("tuned", "trained", "told the recipe"):
        if labels := each_once(row["policy"] for row in rows if kind in (row.get("information") or ())):
            yield f"Of the copies, these were {kind}: {labels}"
    versions = [(row["policy"], version) for row in rows if (version := row.get("version"))]
    if named := each_once(f"{label} plays {version}" for label, version in versions if label != version):
        yield f"Shipped weights: {named}"


def _markdown_cell(entry: Entry) -> str:
    figure = {"best": "**{}**", "tie": "<ins>{}</ins>"}.get(entry.standing or "", "{}").format(entry.figure)
    return f"{figure} \N{PLUS-MINUS SIGN}{entry.margin}" if entry.margin else figure


def _latex_cell(entry: Entry) -> str:
    figure = {"best": r"\textbf{%s}", "tie": r"\underline{%s}"}.get(entry.standing or "", "%s") % entry.figure
    return rf"{figure}{{\tiny$\pm${entry.margin}}}" if entry.margin else figure


def _breakable(text: str) -> str:
    """A path or a list of options has no space to break at."""
    return r"\allowbreak{}".join(map(latex_text, re.split(r"(?<=[/_,=])(?=[^\W\d])", text)))


def _latex_block(block: Block) -> list[str]:
    def wrapped(text: str, width: float, line: str) -> str:
        return rf"\parbox[{line}]{{{width:.3f}\linewidth}}{{\raggedright\strut\hspace{{0pt}}{_breakable(text)}\strut}}"

    width = math.floor(1000 * (1 - LATEX_NAME_WIDTH) / max(len(block.headings), LATEX_COLUMNS - 1)) / 1000
    headings = [wrapped("method", LATEX_NAME_WIDTH, "b"), *(wrapped(each, width, "b") for each in block.headings)]
    columns = "l" * len(headings)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", " & ".join(headings) + r" \\", r"\midrule"]
    for name, entries in block.lines:
        is_short = len(name) <= LATEX_NAME_LETTERS
        cells = [latex_text(name) if is_short else wrapped(name, 0.95 * LATEX_NAME_WIDTH, "t")]
        lines.append(" & ".join([*cells, *map(_latex_cell, entries)]) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}\par\medskip"]


def _floats(whole: list[Block]) -> list[list[Block]]:
    """As many blocks in each as fit a page. A block that is longer than a page is cut."""
    floats: list[list[Block]] = []
    room = 0
    for block in whole:
        heights = [math.ceil(max(len(name), 1) / LATEX_NAME_LETTERS) for name, _ in block.lines]
        if LATEX_HEAD_LINES + sum(heights) > room:
            room = 0
        part = None
        for line, height in zip(block.lines, heights, strict=True):
            if height > room:
                floats.append([])
                room = LATEX_LINES
                part = None
            if part is None:
                part = Block(block.headings, [])
                floats[-1].append(part)
                room -= LATEX_HEAD_LINES
            part.lines.append(line)
            room -= height
    return floats
