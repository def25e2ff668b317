"""A table with one row per allowed pair."""

import unicodedata
import warnings
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgap_env.arrays import Floats, Ints, check_size
from sgap_env.errors import SgapError
from sgap_env.formats.number_cells import NumberReader
from sgap_env.formats.spreadsheets import Rows, find_columns
from sgap_env.instance import Instance
from sgap_env.objectives import Coverage, Linear, Objective


class _Names:
    """Numbers names in order of appearance, and keeps the number of every mention."""

    def __init__(self, what: str) -> None:
        self.what, self.mentions = what, array("q")
        self.numbers: dict[str, int] = {}
        self._folded: dict[str, str] = {}

    def add(self, cell: Any, line: int) -> None:
        name = _text(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        if not name:
            raise SgapError(f"line {line}: the {self.what} is empty")
        if name not in self.numbers:
            self.numbers[name] = len(self.numbers)
            if (twin := self._folded.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
                warnings.warn(f"line {line}: {name!r} and {twin!r} count as different {self.what}s", stacklevel=5)
        self.mentions.append(self.numbers[name])


def _text(cell: Any) -> str:
    """Without the differences that the eye cannot see."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split())


def read_table(rows: Rows, delimiter: str | None, decimal: str | None) -> Instance:
    """`rows` start with the header. A workbook has no delimiter."""
    header_line, header = next(rows)
    columns, widths = find_columns(header_line, header), _Widths(header)
    items, agents, elements = _Names("item"), _Names("agent"), _Names("element")
    numbers, lines, ends = NumberReader(delimiter, decimal), array("q"), array("q", [0])
    for line, raw in rows:
        cells = [_text(cell) if cell is None or isinstance(cell, str) else cell for cell in raw]
        if all(cell == "" for cell in cells):
            continue
        if delimiter:
            widths.check(line, cells)
        row = {name: cells[position] if position < len(cells) else "" for name, position in columns.items()}
        if all(cell == "" for cell in row.values()):  # a remark in another column
            continue
        lines.append(line)
        items.add(row.pop("item"), line)
        agents.add(row.pop("agent"), line)
        check_size(len(items.numbers), len(agents.numbers), len(elements.mentions))
        if "covers" in row:
            for element in [name for name in str(row.pop("covers")).split("|") if name.strip()] or [""]:
                elements.add(element, line)
            ends.append(len(elements.mentions))
        for name, cell in row.items():
            if name == "value" and cell == "":
                raise SgapError(f"line {line}: the value is empty")
            numbers.add(name, cell, line)
    if not lines:
        raise SgapError(f"there are no rows below the header on line {header_line}")

    shape, found = (len(items.numbers), len(agents.numbers)), numbers.columns()
    pairs = np.array(items.mentions) * shape[1] + np.array(agents.mentions)
    _refuse_repeats(pairs, lines, list(items.numbers), list(agents.numbers))
    costs = np.full(shape, np.inf)
    costs.flat[pairs] = _costs(found.get("cost"), lines)
    budgets = _budgets(found.get("budget"), np.array(agents.mentions), lines, list(agents.numbers))
    objective = (
        _linear(found["value"], pairs, shape)
        if "value" in found
        else _coverage(elements, np.diff(ends), pairs, costs.size)
    )
    return Instance(costs, budgets, objective, item_names=items.numbers, agent_names=agents.numbers)


class _Widths:
    """Finds rows that an unquoted delimiter, as in 1,5, has shifted."""

    def __init__(self, header: Sequence[Any]) -> None:
        self._header = len(header)
        self._first: tuple[int, int] | None = None

    def check(self, line: int, cells: Sequence[Any]) -> None:
        first_line, width = self._first = self._first or (line, len(cells))
        if any(cells[self._header :]):
            culprit = line, len(cells)
        elif len(cells) != width and max(len(cells), width) > self._header:
            culprit = (line, len(cells)) if len(cells) > width else (first_line, width)
        else:
            return
        raise SgapError(
            f"line {culprit[0]} has {culprit[1]} cells but the header has {self._header}; "
            "put quotes around a cell that holds the delimiter"
        )


def _refuse_repeats(pairs: Ints, lines: Sequence[int], items: list[str], agents: list[str]) -> None:
    order = np.argsort(pairs, kind="stable")
    for later in np.sort(order[1:][np.diff(pairs[order]) == 0])[:1]:
        item, agent = divmod(int(pairs[later]), len(agents))
        earlier = lines[int(np.argmax(pairs == pairs[later]))]
        raise SgapError(
            f"line {lines[later]} repeats the pair of line {earlier}: item {items[item]!r}, agent {agents[agent]!r}"
        )


def _costs(column: Floats | None, lines: Sequence[int]) -> Floats | float:
    if column is None or np.isnan(column).all():
        return 1.0
    for row in np.flatnonzero(np.isnan(column))[:1]:
        raise SgapError(f"line {lines[row]}: the cost is empty, though other rows have one")
    return column


def _budgets(column: Floats | None, agents: Ints, lines: Sequence[int], names: list[str]) -> Floats:
    if column is None or np.isnan(column).all():
        return np.ones(len(names))
    given = np.flatnonzero(~np.isnan(column))
    for row in given[column[given] == 0][:1]:
        raise SgapError(f"line {lines[row]}: the budget is 0; it must be positive")
    funded, firsts = np.unique(agents[given], return_index=True)
    for agent in np.setdiff1d(agents, funded)[:1]:
        raise SgapError(
            f"line {lines[int(np.argmax(agents == agent))]}: agent {names[agent]!r} has a budget on none of its rows"
        )
    budgets = column[given[firsts]]
    for row in given[column[given] != budgets[agents[given]]][:1]:
        agent = agents[row]
        raise SgapError(
            f"line {lines[row]}: agent {names[agent]!r} has two budgets, "
            f"{column[row]:.15g} here and {budgets[agent]:.15g} on line {lines[given[firsts[agent]]]}"
        )
    return budgets


def _linear(column: Floats, pairs: Ints, shape: tuple[int, int]) -> Objective:
    values = np.zeros(shape)
    values.flat[pairs] = column
    return Linear(values)


def _coverage(elements: _Names, counts: Ints, pairs: Ints, n_pairs: int) -> Objective:
    from scipy.sparse import csr_array

    places = np.repeat(pairs, counts), np.array(elements.mentions)
    covers = csr_array((np.ones(len(places[1])), places), shape=(n_pairs, len(elements.numbers)))
    covers.data[:] = 1.0  # an element named twice in a cell is covered once
    return Coverage(covers, np.ones(len(elements.numbers)))
