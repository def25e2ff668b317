"""Files that we recognise but do not read, so that a refusal can say what they are."""

import re

from sgap_env.errors import SgapError

_CHARACTERS_SEEN = 1000
_AS_TABLE = "save it as CSV, with one row per pair"
_AS_ARRAYS = "in Python, pass its arrays to Instance"
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    rb"PAR1": f"a Parquet file; {_AS_TABLE}",
    rb"ARROW1": f"an Arrow or Feather file; {_AS_TABLE}",
    rb"SQLite format 3": f"an SQLite database; {_AS_TABLE}",
    rb"\x93NUMPY": f"a NumPy .npy file; {_AS_ARRAYS}",
    rb"\x89HDF": f"an HDF5 file; {_AS_ARRAYS}",
    rb"MATLAB \d": f"a MATLAB file; {_AS_ARRAYS}",
    rb"\x80[\x04\x05]\x95": "a Python pickle, which we never open",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive; unpack it first",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive; unpack it first",
}
_TEXT = {
    r"%%MatrixMarket": f"a Matrix Market file; {_AS_ARRAYS}",
    r"\[\s*\{": f"a JSON list of records; {_AS_TABLE}",
    r"\[\s*[\[\d]": f"a JSON array; {_AS_ARRAYS}",
    r'.*\{\s*"format"': "our JSON file with other text before it; remove that text",
    r"<[?!a-zA-Z]": "an HTML or XML page",
    r"version https://git-lfs": "a Git LFS pointer, and not the file that it points to",
}


def refuse_binary(content: bytes) -> None:
    """Raise an SgapError if `content` is of a binary format that we know."""
    for signature, description in _BINARY.items():
        if re.match(signature, content) and b"\0" in content:  # a table may start with the same letters
            raise SgapError(f"it seems to be {description}")


def refuse_text(text: str) -> None:
    """Raise an SgapError if `text`, in which no table was found, is of a format that we know."""
    start = text[:_CHARACTERS_SEEN].lstrip()
    for signature, description in _TEXT.items():
        if re.match(signature, start, re.DOTALL):
            raise SgapError(f"it seems to be {description}")
