"""A table with one row per allowed pair."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from sgap_env.errors import SgapError
from sgap_env.formats.budgets import Budgets, budgets_in_column
from sgap_env.formats.cells import Cells, clean_text, fault_of
from sgap_env.formats.columns import NUMBER_ROLES, Columns
from sgap_env.formats.covers import read_covers
from sgap_env.formats.names import Named, names_in
from sgap_env.formats.number_cells import NumberReader, holds_number
from sgap_env.formats.options import ANY_AGENT, TableOptions
from sgap_env.formats.ordering import Ordering
from sgap_env.formats.pairs import Pairs
from sgap_env.formats.reading import Reading
from sgap_env.formats.sheet import SAMPLE_ROWS, Sheet, without_empty_rows
from sgap_env.support.arrays import Ints


def read_table(sheet: Sheet, options: TableOptions, reading: Reading) -> tuple[Pairs, Budgets | None]:
    """The pairs, and the budgets if a column has them.

    Raises:
        SgapError: The header or a row is faulty or ambiguous.
    """
    sampled = itertools.zip_longest(*sheet.sample, fillvalue="")
    numeric = {position for position, cells in enumerate(sampled) if any(map(_is_numeric, cells))}
    header = Columns(sheet.line, sheet.header, numeric, options)
    ordering = Ordering(header, header.positions.values(), sheet, options)
    header.report_roles(ordering.chosen, reading)
    columns = without_empty_rows(sheet.columns(), header.positions.values())  # a remark may fill another column
    cells = {role: columns[position] for role, position in header.positions.items()}
    lines = columns[0].lines
    if not len(lines):
        raise SgapError(f"there are no rows below the header on line {sheet.line}")
    _refuse_a_second_header(cells, {role: clean_text(sheet.header[at]) for role, at in header.positions.items()})

    items = names_in(cells["item"], "item", reading) if "item" in cells else items_by_line(lines)
    agents = Named((ANY_AGENT,), np.zeros(len(lines), np.int64))
    if "agent" in cells:
        agents = names_in(cells["agent"], "agent", reading)
    if "value" in cells and not cells["value"].filled.all():
        raise SgapError(f"line {lines[cells['value'].filled.argmin()]}: the value is empty")
    reader = NumberReader(sheet.delimiter, options.decimal, reading)
    for role in cells:
        if role in NUMBER_ROLES and cells[role].filled.any():
            reader.add(role, cells[role])
    for role in options.own_columns.keys() & NUMBER_ROLES:
        if not cells[role].filled.any():
            raise SgapError(f"the column {options.columns[role]!r} is empty on every row")
    numbers = reader.columns()
    if defaulted := [role for role in ("cost", "budget") if role not in {*numbers, *options.given_roles}]:
        unused = (
            set(range(len(columns))) - set(header.positions.values()) - set(ordering.chosen if options.time else ())
        )
        header.report_defaults(defaulted, {each for each in unused if _has_numbers(columns[each])}, reading)

    _refuse_repeats(items, agents, lines)
    costs = numbers.get("cost", np.full(len(lines), 1.0 if options.cost is None else options.cost))
    if np.isnan(costs).any():
        raise SgapError(f"line {lines[np.isnan(costs).argmax()]}: the cost is empty, though other rows have one")
    budgets = None
    if "budget" in numbers:
        budgets = Budgets(budgets_in_column(numbers["budget"], agents, lines), options.column_has_shares, agents.names)
    worth = numbers["value"] if "value" in numbers else read_covers(cells["covers"], reading)
    arrivals = ordering.arrivals(columns, items)
    return Pairs(items.names, agents.names, items.numbers, agents.numbers, costs, worth, arrivals), budgets


def items_by_line(lines: Ints) -> Named:
    """Each row is an item."""
    return Named(tuple(f"line {line}" for line in lines.tolist()), np.arange(len(lines)))


def _is_numeric(cell: Any) -> bool:
    """Whether it holds a number, or a calculation that failed."""
    return holds_number(cell) or bool(fault_of(cell))


def _has_numbers(column: Cells) -> bool:
    """The first test spares most columns of numbers the search for their distinct cells."""
    return any(map(_is_numeric, column[:SAMPLE_ROWS])) or any(map(_is_numeric, column.distinct[:SAMPLE_ROWS]))


def _refuse_a_second_header(cells: Mapping[str, Cells], titles: Mapping[str, str]) -> None:
    is_header: Any = True
    for role, column in cells.items():
        is_header = is_header & column.equal(titles[role])
        if not is_header.any():
            return
    raise SgapError(f"line {column.lines[is_header.argmax()]} repeats the header; a file holds one table")


def _refuse_repeats(items: Named, agents: Named, lines: Ints) -> None:
    pairs = items.numbers * len(agents.names) + agents.numbers
    if (pairs[1:] > pairs[:-1]).all():  # as in most files
        return
    order = np.argsort(pairs, kind="stable")
    repeats = order[1:][np.diff(pairs[order]) == 0]
    if len(repeats):
        later = int(repeats.min())
        earlier = int(np.argmax(pairs == pairs[later]))
        raise SgapError(
            f"line {lines[later]} repeats the pair of line {lines[earlier]}: "
            f"item {items.names[items.numbers[later]]!r}, agent {agents.names[agents.numbers[later]]!r}"
        )
