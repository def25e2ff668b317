"""The cells of a table: their text, their faults, and a whole column of them."""

import contextlib
import functools
import re
import unicodedata
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sgap_env.support.arrays import Bools, Floats, Ints

Row = tuple[int, Sequence[Any]]  # a line number and that line's cells
Rows = Iterator[Row]

# As spreadsheets export them, in English and then in other languages. A column too narrow shows only hashes.
_ERROR_TEXT = re.compile(
    r"#(N/A( N/A)?|NAME\?|GETTING_DATA|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|ERROR)!)"
    r"|#(NV|N/D|N/B|\u041d/\u0414|¿?(NOM|NOME|NOMBRE|NAAM)\?)"
    r"|#¡?(BEZUG|WERT|ZAHL|VALEUR|NOMBRE|VALOR|VALORE|RIF|VERW|WAARDE|REF|DIV/0|NUM)!"
    r"|Err:\d{3}|#{4,}"
)
_CLEAN_ASCII = r"^([!-~]+( [!-~]+)*)?$"
_BLOCK_CELLS = 4096
_OF_PLAIN_NUMBERS = b"0123456789.eE+-"


class FaultyCell(NamedTuple):
    """A workbook's cell that has no usable value."""

    text: str
    cause: str

    def __str__(self) -> str:
        return self.text


def clean_text(cell: Any) -> str:
    """A cell's text without the differences that the eye cannot see."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split())


def name_in(cell: Any) -> str:
    """A cell as a name. A workbook may store the name 7 as 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return clean_text(cell)


def fault_of(cell: Any) -> str | None:
    """Why a cell stands for no value, if it is a spreadsheet's error or a formula without a result."""
    if isinstance(cell, FaultyCell):
        return cell.cause
    if isinstance(cell, str) and _ERROR_TEXT.fullmatch(cell):
        return "it is a spreadsheet error"
    return None


def numbered(things: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct ones in order of appearance, and the place of each thing among them."""
    places: dict[Any, int] = {}
    codes = np.array([places.setdefault(thing, len(places)) for thing in things], np.int64)
    return list(places), codes


class Cells(Sequence[Any]):
    """A column, whose text is clean. Work on its distinct cells, or on all at once, and never row by row.

    Attributes:
        lines: The line of each cell.
    """

    def __init__(self, lines: Ints) -> None:
        self.lines = lines

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def distinct(self) -> list[Any]:
        """In order of appearance."""
        return self._numbered[0]

    @property
    def codes(self) -> Ints:
        """Each cell's place in `distinct`."""
        return self._numbered[1]

    def first_lines(self) -> Ints:
        """The line on which each of `distinct` first appears."""
        return self.lines[np.flatnonzero(np.diff(np.maximum.accumulate(self.codes), prepend=-1))]

    @functools.cached_property
    def filled(self) -> Bools:
        return ~self.equal("")

    def plain_numbers(self) -> tuple[Floats, bool] | None:
        """If all are empty or as a program writes numbers: those, with NaN for none, and whether any has a point."""
        return None

    def plain_times(self) -> NDArray[Any] | None:
        """If all are whole numbers, or all are ISO dates: those exactly, and in UTC if they have time zones."""
        return None

    @functools.cached_property
    def _numbered(self) -> tuple[list[Any], Ints]:
        return self._number()

    @abstractmethod
    def _number(self) -> tuple[list[Any], Ints]: ...

    @abstractmethod
    def equal(self, text: str) -> Bools: ...

    @abstractmethod
    def differs_from(self, rows: Ints) -> Bools:
        """Whether each cell is unlike that of the row given for it."""

    @abstractmethod
    def take(self, rows: Ints) -> "Cells": ...


class TypedCells(Cells):
    """Those of a workbook, which may be numbers, dates or faults."""

    def __init__(self, cells: Sequence[Any], lines: Ints) -> None:
        super().__init__(lines)
        self._cells = [clean_text(cell) if cell is None or isinstance(cell, str) else cell for cell in cells]

    def _number(self) -> tuple[list[Any], Ints]:
        keys, codes = numbered([(cell, isinstance(cell, bool)) for cell in self._cells])  # True is not 1
        return [cell for cell, _ in keys], codes

    def equal(self, text: str) -> Bools:
        return np.array([cell == text for cell in self._cells], bool)

    def differs_from(self, rows: Ints) -> Bools:
        return np.asarray(self.codes != self.codes[rows])

    def take(self, rows: Ints) -> Cells:
        return TypedCells([self._cells[row] for row in rows.tolist()], self.lines[rows])

    def __getitem__(self, rows: Any) -> Any:
        return self._cells[rows]


class TextCells(Cells):
    """Those of a text file, in an Arrow array of strings."""

    def __init__(self, texts: Any, lines: Ints) -> None:
        super().__init__(lines)
        self._raw = texts

    @classmethod
    def of(cls, texts: Sequence[str], lines: Ints) -> "TextCells":
        import pyarrow as pa

        return cls(pa.array(texts, pa.large_string()), lines)

    def split(self, separator: str) -> tuple[Ints, "TextCells"]:
        """How many parts each cell has, and all the parts."""
        import pyarrow.compute as pc

        parts = pc.split_pattern(self._raw, separator)
        counts = np.asarray(parts.value_lengths(), np.int64)
        return counts, TextCells(parts.flatten(), np.repeat(self.lines, counts))

    @functools.cached_property
    def _texts(self) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc

        if _lies_between(self._raw, "!", "~") or pc.all(pc.match_substring_regex(self._raw, _CLEAN_ASCII)).as_py():
            return self._raw
        encoded = self._raw.dictionary_encode()
        return pa.array(map(clean_text, encoded.dictionary.to_pylist()), pa.large_string()).take(encoded.indices)

    def _number(self) -> tuple[list[Any], Ints]:
        import pyarrow.compute as pc

        runs = pc.run_end_encode(self._texts)  # an item's rows mostly follow each other, and are then hashed once
        encoded = runs.values.dictionary_encode()
        lengths = np.diff(runs.run_ends, prepend=0)
        return encoded.dictionary.to_pylist(), np.repeat(np.asarray(encoded.indices, np.int64), lengths)

    def equal(self, text: str) -> Bools:
        import pyarrow.compute as pc

        return np.asarray(pc.equal(self._texts, text)) if text else np.asarray(pc.binary_length(self._texts)) == 0

    def differs_from(self, rows: Ints) -> Bools:
        import pyarrow.compute as pc

        return np.asarray(pc.not_equal(self._texts, self._texts.take(rows)))

    def take(self, rows: Ints) -> Cells:
        taken = TextCells(self._texts.take(rows), self.lines[rows])
        taken._texts = taken._raw  # clean already
        return taken

    def __getitem__(self, rows: Any) -> Any:
        return self._texts[rows].to_pylist() if isinstance(rows, slice) else self._texts[int(rows)].as_py()

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), _BLOCK_CELLS):
            yield from self[start : start + _BLOCK_CELLS]

    def plain_numbers(self) -> tuple[Floats, bool] | None:
        import pyarrow as pa
        import pyarrow.compute as pc

        content = b"" if _lies_between(self._texts, "0", "9") else _bytes_of(self._texts).tobytes()
        if content.translate(None, _OF_PLAIN_NUMBERS):
            return None
        texts = self._texts if self.filled.all() else pc.if_else(self.filled, self._texts, None)
        try:
            numbers = np.asarray(texts.cast(pa.float64()))
        except pa.ArrowInvalid:
            return None
        return numbers, b"." in content

    def plain_times(self) -> NDArray[Any] | None:
        import pyarrow as pa

        are_whole = _lies_between(self._texts, "0", "9")
        for kind in [pa.int64()] if are_whole else [pa.timestamp("us"), pa.timestamp("us", "UTC")]:
            with contextlib.suppress(pa.ArrowInvalid):
                self._texts[:1].cast(kind)  # Arrow is slow to fail on every cell
                times = np.asarray(self._texts.cast(kind))
                return times if are_whole or times.min() >= np.datetime64(datetime.min) else None
        return None


def _bytes_of(texts: Any) -> NDArray[np.uint8]:
    """All the cells, one after another."""
    *_, content = texts.buffers()
    return np.frombuffer(b"" if content is None else content, np.uint8)


def _lies_between(texts: Any, first: str, last: str) -> bool:
    """Whether every character of every cell does."""
    content = _bytes_of(texts)
    return not len(content) or bool(ord(first) <= content.min() and content.max() <= ord(last))
