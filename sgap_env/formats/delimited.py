"""The rows of a CSV file, from its header on."""

import csv
import itertools
import re
from collections.abc import Iterator

from sgap_env.errors import SgapError
from sgap_env.formats import foreign
from sgap_env.formats.cells import Rows
from sgap_env.formats.columns import HEADER_TESTS, HEADER_WITHIN, no_header

_DELIMITERS = ",;\t|"
_MOST_HEADER_LINES = 20  # a quoted title may hold line breaks


def delimited_rows(text: str) -> tuple[Rows, str]:
    """The rows, and the delimiter: the one under which a header appears.

    Raises:
        SgapError: There is no header.
    """
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))  # a covers cell may be long
    start = list(itertools.islice(_lines(text), HEADER_WITHIN))
    places = list(itertools.product(range(len(start)), _DELIMITERS))
    for is_header in HEADER_TESTS:
        for skipped, delimiter in places:
            if is_header(_row_at(start, skipped, delimiter)):
                return _parse(text, delimiter, strict=True, skipped=skipped), delimiter
    foreign.refuse_text(text)
    raise no_header(_row_at(start, skipped, delimiter) for skipped, delimiter in places)


def _row_at(lines: list[str], skipped: int, delimiter: str) -> list[str]:
    """Each line is tried afresh, so that a stray quote in a title cannot swallow the header."""
    _, cells = next(_parse("".join(lines[skipped : skipped + _MOST_HEADER_LINES]), delimiter, strict=False))
    return list(cells)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _parse(text: str, delimiter: str, strict: bool, skipped: int = 0) -> Rows:
    # Spaces after a closing quote are harmless, but strict parsing would stop at them.
    padding = re.compile(rf'(?<=[^"{delimiter} ]") +(?=[{delimiter}\n]|$)')
    lines = (padding.sub("", each) if '" ' in each else each for each in itertools.islice(_lines(text), skipped, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = skipped + 1
    try:
        for cells in reader:
            yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise SgapError(f"line {line}: a quote is not closed where it should be ({error})") from None
