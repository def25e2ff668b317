"""The rows as Markdown, LaTeX and CSV. In each, users' names stay text."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.wording import (
    LEGEND,
    counted_queries,
    describe_failure,
)
from sgap_baselines.report.sections import all_sections
from sgap_env.support.text import printable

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
    for section in all_sections(results):
        table = markdown_table(section.headings, section.rows).rstrip()
        parts += filter(None, [f"## {markdown_text(section.name)}", section.caption, table])
        parts += map(markdown_text, section.remarks)
    return "\n\n".join([*parts, *(markdown_text(describe_failure(each)) for each in results.failures), *LEGEND]) + "\n"


def latex(results: Results) -> str:
    def text(plain: str) -> str:
        return printable(plain).translate(str.maketrans(_LATEX))

    def line(row: Sequence[str]) -> str:
        return " & ".join(map(text, row)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}."]
    for section in all_sections(results):
        sentences = [section.name, *section.remarks]
        if section.caption:
            sentences = [f"{section.name}: {section.caption}", *section.remarks, "Worst is an estimate from above"]
        title = ". ".join(sentence.rstrip(".") for sentence in sentences)
        columns = "l" + "r" * (len(section.headings) - 1)
        lines += [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{text(title)}.}}",
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        lines += [r"\toprule", line(section.headings), r"\midrule", *map(line, section.rows), r"\bottomrule"]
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
        writer.writerow([cell(shown.get(name)) for name in columns])
    return buffer.getvalue()
