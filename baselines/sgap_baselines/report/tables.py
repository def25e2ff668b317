"""The rows as Markdown, LaTeX and CSV. In each, users' names stay text."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.wording import (
    HEADINGS,
    LEGEND,
    caption,
    cells,
    counted_queries,
    describe_failure,
    remarks,
)
from sgap_env.text import printable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line's \\, these two would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
}


def markdown_text(text: str) -> str:
    """Brackets are left alone where they hold an interval."""
    return re.sub(r"[\\`*_<>|&~!#$@]|\[(?![-+\d.,% ]+\]$)|(?<=:)/|(?<=www)\.", r"\\\g<0>", printable(text))


def markdown_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(map(markdown_text, line))} |\n" for line in lines)


def markdown(results: Results) -> str:
    parts = [f"Suite {results.suite}"] if results.suite else []
    for task, rows in results.by_task().items():
        parts += [
            f"## {markdown_text(task)}",
            caption(rows[0]),
            markdown_table(HEADINGS, [cells(row) for row in rows]).rstrip(),
        ]
        parts += map(markdown_text, remarks(rows))
    return "\n\n".join([*parts, *(markdown_text(describe_failure(each)) for each in results.failures), *LEGEND]) + "\n"


def latex(results: Results) -> str:
    def text(plain: str) -> str:
        return printable(plain).translate(str.maketrans(_LATEX))

    def line(row: Sequence[str]) -> str:
        return " & ".join(map(text, row)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}."]
    for task, rows in results.by_task().items():
        title = ". ".join([f"{task}: {caption(rows[0])}", *remarks(rows), "Worst is an estimate from above"])
        lines += [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{text(title)}.}}",
            r"\begin{tabular}{lrrrrl}",
        ]
        lines += [
            r"\toprule",
            line(HEADINGS),
            r"\midrule",
            *(line(cells(row)) for row in rows),
            r"\bottomrule",
        ]
        lines += [r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def spreadsheet(results: Results) -> str:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text

    columns = [name for name, value in results.rows[0].items() if not isinstance(value, list)]
    buffer = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons finds no formula inside a name either.
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(columns)
    for row in results.rows:
        shown = {**row, "queries": counted_queries(row)}
        writer.writerow([cell(shown[name]) for name in columns])
    return buffer.getvalue()
