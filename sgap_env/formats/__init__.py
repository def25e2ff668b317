"""Reading and writing instance files."""

from os import PathLike
from pathlib import Path

from sgap_env.arrays import whole_number
from sgap_env.errors import SgapError, unknown_name
from sgap_env.formats import benchmarks, json_file, spreadsheets
from sgap_env.formats.decoding import decode
from sgap_env.formats.json_file import save_instance
from sgap_env.formats.table import read_table
from sgap_env.instance import Instance

__all__ = ["FORMATS", "load_instance", "save_instance"]

FORMATS = ("json", "csv", "tsv", "xlsx", *benchmarks.READERS)
MAX_BYTES = 4 * 2**30


def load_instance(
    path: str | PathLike[str],
    index: int = 0,
    format: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """Read problem `index` of a file, counting from 0. The format is detected unless given.

    `encoding`, and `decimal` ("." or ","), settle what a table leaves open.
    """
    index = whole_number("index", index)
    if format is not None and format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    if decimal not in (None, ".", ","):
        raise SgapError(f"decimal must be '.' or ','; got {decimal!r}")
    try:
        if (size := Path(path).stat().st_size) > MAX_BYTES:
            raise SgapError(f"its {size:,} bytes are past the limit of {MAX_BYTES:,}")
        return _read(Path(path).read_bytes(), index, format, encoding, decimal)
    except OSError as error:
        raise SgapError(f"cannot read {path}: {error.strerror}") from None
    except SgapError as error:
        raise SgapError(f"{path}: {error}") from None


def _read(content: bytes, index: int, format: str | None, encoding: str | None, decimal: str | None) -> Instance:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise SgapError("this is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    if format == "xlsx" or (format is None and content.startswith(b"PK\x03\x04")):
        return read_table(spreadsheets.workbook_rows(content, index, MAX_BYTES), None, decimal)
    text = decode(content, encoding)
    if not text.strip():
        raise SgapError("the file is empty")
    format = format or ("json" if text.lstrip().startswith("{") else benchmarks.detect(text)) or "csv"
    if format == "orlib":
        return benchmarks.read_orlib(text, index)
    if index:
        raise SgapError(f"there is no problem {index}; the file holds only problem 0")
    if format == "json":
        return json_file.read_json(text)
    if format in benchmarks.READERS:
        return benchmarks.READERS[format](text)
    return read_table(*spreadsheets.delimited_rows(text), decimal)
