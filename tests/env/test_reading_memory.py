"""Reading a file takes little memory, and a lack of it is our error."""

import bz2
import gzip
import tracemalloc

import pytest
from test_formats import load  # noqa: F401
from test_misread_files import CASES, REFERENCE, zipped

from sgap_env import SgapError, load_instance
from sgap_env.formats import archives

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda content: zipped({"t": content})])
def test_a_small_archive_cannot_fill_the_memory(load, pack, monkeypatch):
    monkeypatch.setattr(archives, "FREE_BYTES", 2**16)
    packed = pack(REFERENCE.encode() + b" " * 2**23)
    tracemalloc.start()
    try:
        with pytest.raises(SgapError, match="unpacked, it is past the limit"):
            load(packed)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2**23


@pytest.mark.parametrize("column", ["value", "covers"])
def test_a_sparse_table_takes_two_dense_arrays(load, column):
    content = f"item,agent,{column}\n" + "".join(f"{k},{k},1\n" for k in range(1500))
    tracemalloc.start()
    try:
        instance = load(content)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2.1 * instance.costs.nbytes


def out_of_memory(*_, **__):
    raise MemoryError("Unable to allocate 374. MiB")


@pytest.mark.parametrize(
    ("name", "failing"), [("reference.csv", "numpy.full"), ("merged_multiindex.xlsx", "openpyxl.load_workbook")]
)
def test_running_out_of_memory_is_our_error(name, failing, monkeypatch):
    monkeypatch.setattr(failing, out_of_memory)
    with pytest.raises(SgapError, match=r"not enough memory to load it \(Unable to allocate"):
        load_instance(CASES / name)
