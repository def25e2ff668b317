"""The rows of a CSV file or a workbook, from its header on."""

import csv
import difflib
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from sgap_env.errors import SgapError

COLUMNS = ("item", "agent", "value", "covers", "cost", "budget")
Rows = Iterator[tuple[int, Sequence[Any]]]  # each with its line number
_SPELLINGS = {spelling: name for name in COLUMNS for spelling in (name.removesuffix("s"), name.removesuffix("s") + "s")}
_HEADER_WITHIN = 200  # rows
_NO_HEADER = "no header with the columns item and agent was found, and it is in no other known format"


def _letters(cell: Any) -> str:
    """A header without case, spacing, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(cell or "")[:200]).casefold()
    return "".join(filter(str.isalnum, re.sub(r"\(.*\)|\[.*\]", "", text)))


def _is_header(cells: Sequence[Any]) -> bool:
    return {"item", "agent"} <= {_SPELLINGS.get(_letters(cell)) for cell in cells}


def find_columns(line: int, header: Sequence[Any]) -> dict[str, int]:
    found: dict[str, int] = {}
    others = []
    for position, cell in enumerate(header):
        name = _SPELLINGS.get(_letters(cell))
        if name in found:
            raise SgapError(f"line {line}: there are two {name} columns")
        if name:
            found[name] = position
        else:
            others.append(cell)
    if ("value" in found) == ("covers" in found):
        raise SgapError(f"line {line}: the header needs exactly one of the columns value and covers")
    # A misnamed cost or budget would otherwise quietly become 1.
    for name, cell in itertools.product({"cost", "budget"} - found.keys(), others):
        if name in _letters(cell) or difflib.get_close_matches(name, [_letters(cell)], cutoff=0.74):
            raise SgapError(f"line {line}: is {cell!r} the {name} column? Call it {name}, or something unlike it")
    return found


def delimited_rows(text: str) -> tuple[Rows, str]:
    """The rows, and the delimiter: the one under which a header appears."""
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))  # a covers cell may be long
    start = list(itertools.islice(_lines(text), _HEADER_WITHIN))
    # Each line is tried afresh, so that a stray quote in a title cannot swallow the header.
    for skipped, delimiter in itertools.product(range(len(start)), ",;\t|"):
        if _is_header(next(_parse("".join(start[skipped : skipped + 20]), delimiter, strict=False))[1]):
            return _parse(text, delimiter, strict=True, skipped=skipped), delimiter
    raise SgapError(_NO_HEADER)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _parse(text: str, delimiter: str, strict: bool, skipped: int = 0) -> Rows:
    lines: Iterator[str] = itertools.islice(_lines(text), skipped, None)
    # Spaces after a closing quote are harmless, but strict parsing would stop at them.
    lines = (
        re.sub(rf'(?<=[^"{delimiter} ]") +(?=[{delimiter}\n]|$)', "", each) if '" ' in each else each for each in lines
    )
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), skipped + 1
    try:
        for cells in reader:
            yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise SgapError(f"line {line}: a quote is not closed where it should be ({error})") from None


def workbook_rows(content: bytes, index: int, most_bytes: int) -> Rows:
    """The rows of sheet `index` among the visible sheets that have a header."""
    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > most_bytes:
            raise SgapError(f"unpacked, the workbook is past the limit of {most_bytes:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles that it drops
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            )
        sheets = [
            sheet.title
            for sheet in values.worksheets
            if sheet.sheet_state == "visible" and any(map(_is_header, itertools.islice(_cells(sheet), _HEADER_WITHIN)))
        ]
        if not sheets:
            raise SgapError(_NO_HEADER)
        if index >= len(sheets):
            raise SgapError(f"there is no problem {index}; the workbook holds problems 0 to {len(sheets) - 1}")
        if len(sheets) > 1:
            warnings.warn(
                f"the workbook has {len(sheets)} tables; index {index} is the sheet {sheets[index]!r}",
                stacklevel=5,
            )
        rows = enumerate(map(_computed, _cells(values[sheets[index]]), _cells(formulas[sheets[index]])), 1)
        yield from itertools.dropwhile(lambda row: not _is_header(row[1]), rows)
    except (SgapError, Warning):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any error of zipfile, zlib or the XML parser
        raise SgapError(f"the workbook is damaged or is no .xlsx ({type(error).__name__}: {error})") from None


def _cells(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some writers record too small a range
    yield from sheet.iter_rows(values_only=True)


def _computed(values: Sequence[Any], formulas: Sequence[Any]) -> list[Any]:
    """A formula that was never calculated shows as its text, so that it cannot pass for an empty cell."""
    return [
        formula if value is None and '""' not in str(formula) else value
        for value, formula in zip(values, formulas, strict=True)
    ]
