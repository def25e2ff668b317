"""A table's column of arrival times, which gives the order in which its items came."""

import re
from array import array
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import numpy as np

from sgap_env.errors import SgapError
from sgap_env.formats.cells import clean_text
from sgap_env.formats.number_cells import NumberReader, holds_number
from sgap_env.formats.reading import Reading
from sgap_env.support.arrays import Ints

_WHOLE = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)", re.ASCII)
_LIKE_A_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|\d\d?:\d\d", re.ASCII)
_TITLE_OF_A_TIME = re.compile(r"(?i:time|stamp|date\b|epoch|arriv|created|(\b|_)(at|ts|day|when)\b)|[a-z]At\b")
_ADVICE = "Give numbers or ISO dates such as 2024-03-04 15:30, or rename the column to use the order of the rows"


def may_hold_times(title: str, cells: Iterable[Any]) -> bool:
    """Whether a column's title or its first filled cell suggests times."""
    first = next((text for cell in cells if (text := clean_text(cell))), "")
    return bool(first and (_TITLE_OF_A_TIME.search(title) or _LIKE_A_TIME.match(first)))


class Times:
    """Each item's time. A fault is kept and not raised, since it matters only to a user who asks for the order."""

    def __init__(self, title: str, delimiter: str | None, decimal: str | None) -> None:
        self._title, self._delimiter, self._decimal = title, delimiter, decimal
        self._cells: list[Any] = []
        self._lines = array("q")
        self._fault: str | None = None

    def add(self, item: int, cell: Any, line: int) -> None:
        """Note one row's cell. Items are numbered as they first appear."""
        if item == len(self._cells):
            self._cells.append(cell)
            self._lines.append(line)
        elif self._cells[item] == "":
            self._cells[item], self._lines[item] = cell, line
        elif cell not in ("", self._cells[item]) and self._fault is None:
            self._fault = f"lines {self._lines[item]} and {line} give one item two times, as a duration would"

    def order(self) -> Ints | str:
        """The items by time, and equal times by first appearance; or why there is no such order."""
        try:
            times = self._parsed()
        except SgapError as error:
            return f"the column {self._title!r} gives no order of arrival: {error}. {_ADVICE}"
        return np.array(sorted(range(len(times)), key=times.__getitem__), np.int64)

    def agrees_with_rows(self) -> bool:
        order = self.order()
        return not isinstance(order, str) and bool((np.diff(order) > 0).all())

    def _parsed(self) -> list[Any]:
        if self._fault is not None:
            raise SgapError(self._fault)
        if "" in self._cells:
            raise SgapError(f"line {self._lines[self._cells.index('')]}: the time is empty")
        if all(isinstance(cell, str) and _WHOLE.fullmatch(cell) for cell in self._cells):
            return list(map(int, self._cells))  # a float would round nanoseconds since 1970
        return self._numbers() if holds_number(self._cells[0]) else self._dates()

    def _numbers(self) -> list[float]:
        reading = Reading()
        numbers = NumberReader(self._delimiter, self._decimal, reading)
        for cell, line in zip(self._cells, self._lines, strict=True):
            numbers.add("time", cell, line)
        times = numbers.columns()["time"]
        if reading.doubts:
            raise SgapError(reading.doubts[0].partition(";")[0])
        return list(times.tolist())

    def _dates(self) -> list[datetime]:
        dates = list(map(_as_date, self._cells, self._lines))
        for each, line in zip(dates, self._lines, strict=True):
            if (each.tzinfo is None) != (dates[0].tzinfo is None):
                raise SgapError(f"only one of lines {self._lines[0]} and {line} gives a time zone")
        return dates


def _as_date(cell: Any, line: int) -> datetime:
    text = cell.isoformat() if isinstance(cell, date) else str(cell)
    if found := _YEAR_FIRST.match(text):
        year, _, month, day = found.groups()
        clock = re.sub(r"^ (?=\d:)", " 0", text[found.end() :]).replace(" UTC", "Z")
        try:
            return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}")
        except ValueError:
            pass
    raise SgapError(f"line {line}: {text[:40]!r} is ambiguous or no date")
