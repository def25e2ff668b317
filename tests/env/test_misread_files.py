"""Files that are easy to misread give the right instance, or a refusal that explains itself."""

import bz2
import csv
import gzip
import io
import itertools
import json
import logging
import lzma
import random
import re
import tarfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from record_fixtures import FIXTURES
from test_formats import count_refusals, load, mutations, workbook  # noqa: F401

from sgap_env import Instance, SgapError, load_instance
from sgap_env.formats import FORMATS, columns, save_instance
from sgap_env.objectives import Coverage

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent.parent / "cases"
REFERENCE = (CASES / "reference.csv").read_text()
PISINGER = (CASES / "pisinger_original.csv").read_text()


def optimum(instance):
    assignments = itertools.product(range(-1, instance.n_agents), repeat=instance.n_items)
    return max(instance.value(each) for each in assignments if instance.is_feasible(each))


def warns(message):
    return pytest.warns(UserWarning, match=re.escape(message)) if message else warnings.catch_warnings(action="error")


def retitled(header, extra=""):
    """The reference table under another header, with `extra` cells after each row."""
    return header + "\n" + "".join(f"{row}{extra}\n" for row in REFERENCE.splitlines()[1:])


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_covers(*cells):
    buffer = io.StringIO()
    csv.writer(buffer).writerows([["item", "agent", "covers"], *([k, k, cell] for k, cell in enumerate(cells))])
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "best", "format", "warning"),
    [
        ("reference.csv", 13, "csv", None),
        ("weight_capacity.csv", 13, "csv", "'weight' as cost, 'capacity' as budget"),
        ("cost_capacity.csv", 13, "csv", "'capacity' as budget"),
        ("job_machine.csv", 13, "csv", "'job' as item, 'machine' as agent, 'profit' as value"),
        ("covers_comma.csv", 2, "csv", "split at ','"),
        ("covers_semi.csv", 2, "csv", "split at ';'"),
        ("covers_pylist.csv", 2, "csv", "read as lists"),
        ("covers_empty.csv", 2, "csv", None),
        ("merged_multiindex.xlsx", 11, "xlsx", None),
        ("t.csv.gz", 13, "csv", None),
        ("t.zip", 13, "csv", None),
        ("kplib.kp", 17, "kplib", None),
        ("jooken.in", 17, "jooken", None),
        ("pisinger_original.csv", 17, "pisinger", None),
        ("version_float.json", 3, "json", None),
        ("graph_nm_cycle.txt", 6, "knapsack", "could be a graph"),
    ],
)
def test_cases_that_are_read(name, best, format, warning, caplog):
    with warns(warning), caplog.at_level(logging.INFO, "sgap_env.formats"):
        instance = load_instance(CASES / name)
    assert optimum(instance) == best
    assert f"read as {format}" in caplog.text
    with warnings.catch_warnings(action="ignore"):
        assert load_instance(CASES / name, format=format).fingerprint() == instance.fingerprint()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error_cells.xlsx", "cell B3 holds a spreadsheet error"),
        ("t.parquet", "seems to be a Parquet file"),
        ("records.json", "seems to be a JSON list of records"),
        ("t.npz", "seems to be a NumPy .npz file"),
        ("matrix.npy", "seems to be a NumPy .npy file"),
        ("bipartite.mtx", "seems to be a Matrix Market file"),
        ("wide.csv", "The columns seen are 'item', 'X', 'Y'. It was tried as csv"),
        ("multiple_knapsack.inp", "tried as orlib"),
        ("mknap.txt", "tried as orlib"),
        ("scp.txt", "tried as yagiura"),
        ("cap.txt", "tried as knapsack"),
        ("snap_plain.txt", "tried as knapsack"),
    ],
)
def test_cases_that_are_refused(name, message):
    with pytest.raises(SgapError, match=f"{re.escape(message)}.*--format.*{', '.join(FORMATS)}"):
        load_instance(CASES / name)


def test_the_public_jooken_and_kplib_files(data):
    (path,) = (data / "jooken").iterdir()
    rows, jooken = np.loadtxt(path, skiprows=1, max_rows=400), load_instance(path)
    assert (jooken.budgets.tolist(), jooken.objective.values[0, 0], jooken.costs[-1, 0]) == ([1e10], 5000000067, 64)
    assert np.array_equal(np.hstack([jooken.objective.values, jooken.costs]), rows[:, 1:])
    path = data / "kplib" / "s000.kp"
    rows, kplib = np.loadtxt(path, skiprows=4), load_instance(path)
    assert (kplib.n_items, kplib.budgets.tolist()) == (100, [22545])
    assert np.array_equal(np.hstack([kplib.objective.values, kplib.costs]), rows)


def test_a_pisinger_file_holds_several_problems(load):
    both = PISINGER + PISINGER.replace("c 10", "c 9")
    assert [optimum(load(both, index=index)) for index in (0, 1)] == [17, 15]
    with pytest.raises(SgapError, match="problems 0 to 1"):
        load(both, index=2)
    with pytest.raises(SgapError, match="line 17: 'x' is not a number"):
        load(PISINGER + PISINGER.replace("2,7", "2,x"), index=1)


def test_an_orlib_file_is_no_knapsack_however_its_lines_break(load):
    for text in ("1\n1\n2 5\n6 3\n4 7\n", "1\n1 2 5\n6 3 4\n7\n"):
        assert load(text).objective.values.tolist() == [[5], [6]]


@pytest.mark.parametrize("role", ["item", "agent", "value", "cost", "budget"])
def test_every_synonym_is_taken_announced_and_documented(load, role):
    documented = (CASES.parent.parent / "docs" / "problems.md").read_text(encoding="utf-8")
    assert ", ".join(columns.SYNONYMS[role]) in documented
    for word in columns.SYNONYMS[role]:
        with warns(f"{word.title()!r} as {role}"):
            assert load(REFERENCE.replace(role, word.title())).fingerprint() == load(REFERENCE).fingerprint()


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (retitled("item,agent,value,cost,budget,job,machine", ",j,m"), None),
        (retitled("item,agent,value,cost,budget,year,size,topic", ",2024,XL,t"), None),
        (retitled("item,agent,value,cost,budget,check", ",#N/A"), None),
        ("job,machine,profit\n" + REFERENCE, None),
        ("[{draft}]\n" + REFERENCE, None),
        ("PAR1\n" + REFERENCE, None),
        (retitled("item,agent,value,cost,budget,weight", ",9"), "cost was used, and not 'weight'"),
        (retitled("item,agent,value,cost,budget,capacity", ",9"), "budget was used, and not 'capacity'"),
        (retitled("item,agent,value,cost,budget,profit", ",9"), "value was used, and not 'profit'"),
        (retitled("job_id,Worker name,value,cost,Capacities (h)"), "'job_id' as item"),
        (retitled("item,agent,value,weight,budget,size", ",XL"), "'weight' as cost"),
    ],
)
def test_other_columns_and_titles_change_nothing(load, content, warning):
    with warns(warning):
        instance = load(content)
    assert instance.fingerprint() == load(REFERENCE).fingerprint()
    assert (instance.item_names, instance.agent_names) == (("a", "b", "c"), ("X", "Y"))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("item,agent,value,remark\na,X,5,urgent\n", None),
        ("item,agent,value,hours\na,X,5,2\n", "every cost and budget is 1, and nothing is read from 'hours'"),
        ("item,agent,value,weight\na,X,5,2\n", "nothing is read from 'weight'"),
        ("item,agent,value,mass\na,X,5,2 kg\n", "nothing is read from 'mass'"),
        ("item,agent,value,budget,size\na,X,5,1,XL\n", "every cost is 1, and nothing is read from 'size'"),
        ("item,agent,value,cost,stock\na,X,5,1,4\n", "every budget is 1, and nothing is read from 'stock'"),
        ("item,agent,value,cost,budget,weight\na,X,5,,1,#REF!\n", "'weight'"),
        ("item,agent,value,hours\n" + "".join(f"{k},X,5,\n" for k in range(1100)) + "a,X,5,2\n", "'hours'"),
        (workbook([["item", "agent", "value"], ["a", "X", 5, 2]]), "nothing is read from 'column 4'"),
    ],
    ids=itertools.count(),
)
def test_a_default_beside_unused_numbers_is_never_silent(load, content, warning):
    with warns(warning):
        instance = load(content)
    assert (instance.costs.max(), instance.budgets.tolist()) == (1, [1])


@pytest.mark.parametrize(
    ("cells", "covered", "warning"),
    [
        (["Paris, France|Rome", "Rome"], [2, 1, 2], None),
        (["Paris, France|", "Lyon, France"], [1, 1, 2], None),
        (["New York", "[draft]"], [1, 1, 2], None),
        (["Paris, France; Rome", "Rome"], [2, 1, 2], "split at ';'"),
        (["['u' 'v']", "['w']"], [2, 1, 3], "lists"),
        (["[1 2 3]", "[]"], [3, 0, 3], "lists"),
        (["[1, 2]", "2"], [2, 1, 2], "lists"),
        (["{'u', 'v'}", "set()"], [2, 0, 2], "lists"),
        (['["a, b", "c"]', "('c',)"], [2, 1, 2], "lists"),
        (["[(1, 2), (2, 1)]", "[(1, 2)]"], [2, 1, 2], "lists"),
        (["u|v", "w,x"], [2, 1, 3], "'w,x' counts as one element"),
        (["u v", "v u"], [1, 1, 2], "'v u' counts as one element"),
        (["u/v", "u"], [1, 1, 2], "'u/v' counts as one element"),
        (["1 2", "3 4"], [1, 1, 2], "'1 2' counts as one element"),
        (["u|v", "NA"], [2, 1, 3], "'NA' counts as the name of an element"),
    ],
)
def test_ways_to_list_elements(load, cells, covered, warning):
    with warns(warning):
        instance = load(with_covers(*cells))
    assert [instance.value(each) for each in ([0, -1], [-1, 1], [0, 1])] == covered


def test_a_table_of_covers_equals_the_instance_built_from_arrays(load):
    rng = np.random.default_rng(0)
    covers = rng.random((4, 3, 5)) < 0.4
    covers[0, 0] = True  # so that the elements appear in their order
    rows = [f"{i},{j},{'|'.join(map(str, np.flatnonzero(covers[i, j])))}\n" for i, j in np.ndindex(4, 3)]
    expected = Instance(np.ones((4, 3)), np.ones(3), Coverage(covers, np.ones(5)))
    assert load("item,agent,covers\n" + "".join(rows)).fingerprint() == expected.fingerprint()


def test_minus_zero_is_zero(load):
    minus, plain = (load(f"item,agent,value,cost\na,X,{zero},{zero}\n") for zero in ("-0", "0"))
    assert minus.fingerprint() == plain.fingerprint()


@pytest.mark.parametrize("role", ["item", "agent", "value", "covers", "cost", "budget"])
def test_an_error_cell_is_refused_in_every_column(load, role):
    row = {"item": "a", "agent": "X", "covers" if role == "covers" else "value": 1, "cost": 1, "budget": 1}
    cell = "ABCDE"[list(row).index(role)] + "2"
    for text, cause in (("#REF!", "a spreadsheet error"), ('=IF(Z1="","",1)', "a formula that was never calculated")):
        with pytest.raises(SgapError, match=f"line 2: the {role} .* cell {cell} holds {cause}"):
            load(workbook([list(row), list((row | {role: text}).values())]))
    for text in ("#N/A", "#DIV/0!", "#NAME?", "#BEZUG!", "Err:502", "########"):
        with pytest.raises(SgapError, match=f"line 2: the {role} .* is a spreadsheet error"):
            load(",".join(row) + "\n" + ",".join(map(str, (row | {role: text}).values())))


def test_a_name_may_start_as_an_error_or_a_formula_does(load):
    assert load("item,agent,value\n#1,=Z1,1\n#NEW!,=Z1,1\n").item_names == ("#1", "#NEW!")


def with_result(cell):
    """A workbook whose formula in C2 has been calculated. openpyxl writes none itself."""
    rows = [["item", "agent", "covers"], ["a", "X", "=Z1"], ["b", "X", "u"]]
    with zipfile.ZipFile(io.BytesIO(workbook(rows))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: re.sub(rb'<c r="C2".*?</c>', cell, content) for name, content in members.items()})


def test_the_stored_results_of_formulas(load):
    assert load(with_result(b'<c r="C2" t="str"><f>Z1</f><v>v|w</v></c>')).value([0, -1]) == 2
    assert load(with_result(b'<c r="C2" t="str"><f>Z1</f><v></v></c>')).value([0, -1]) == 0
    with warns("every formula's stored result is 0"):
        load(with_result(b'<c r="C2"><f>Z1</f><v>0</v></c>'))


def test_merged_cells_fill_only_their_own_rows(load):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [["item", "agent", "value"], [], ["a", "X", 5], [None, "Y"], [], ["b", "X", 2]]:
        book.active.append(row)
    for cells in ("A1:A2", "A3:A5", "C3:C4"):
        book.active.merge_cells(cells)
    book.save(buffer)
    assert load(buffer.getvalue()).objective.values.tolist() == [[5, 5], [2, 0]]


def test_a_sheet_with_our_own_header_keeps_its_index(load):
    content = workbook([["job", "machine", "profit"], ["a", "X", 1]], [["item", "agent", "value"], ["a", "X", 2]])
    with warns("2 tables"):
        assert load(content).value([0]) == 2


def tarred():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.add(CASES / "reference.csv", "t.csv")
    return buffer.getvalue()


PACKED = {
    "gzip": gzip.compress(REFERENCE.encode(), mtime=0),
    "gzip in two parts": gzip.compress(REFERENCE[:40].encode()) + gzip.compress(REFERENCE[40:].encode()),
    "bzip2": bz2.compress(REFERENCE.encode()),
    "xz": lzma.compress(REFERENCE.encode(), preset=0),
    "zip from a Mac": zipped({"d/": "", "d/t.csv": REFERENCE, "__MACOSX/d/._t.csv": "x", "d/.DS_Store": "x"}),
    "zipped workbook": zipped({"t.xlsx": workbook(csv.reader(REFERENCE.splitlines()))}),
}


@pytest.mark.parametrize("kind", PACKED)
def test_compressed_files_whole_and_cut_short(load, kind):
    assert load(PACKED[kind]).fingerprint() == load(REFERENCE).fingerprint()
    with pytest.raises(SgapError, match="cut short"):
        load(PACKED[kind][:-6])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (retitled("item,agent,value,weight,budget,size", ",9"), "each of 'weight', 'size' could be the cost"),
        (retitled("item,agent,value,cost,capacity,limit", ",9"), "each of 'capacity', 'limit' could be the budget"),
        (retitled("job,agent,value,cost,budget,task", ",t"), "each of 'job', 'task' could be the item"),
        (retitled("item,agent,value,cost,capacity,weight", ",9"), "which of 'cost', 'weight' does 'capacity' limit"),
        (retitled("item,agent,value,weight,capacity,unit cost", ",9"), "is 'unit cost' the cost column"),
        (retitled("item,agent,cost,weight,capacity"), "value and covers. The columns seen are 'item', 'agent', 'cost'"),
        ("item,agent,value,limit\na,X,1,2\nb,X,1,3\n", "two budgets.*'limit' as budget"),
        (with_covers("u") * 2, "line 3 repeats the header"),
        (with_covers("", ""), "empty on every row"),
        (with_covers("u|#N/A"), "the element '#N/A' is not a name"),
        (with_covers("[1 2 ... 8 9]", "[1 2]"), "line 2: .* was shortened"),
        (with_covers("['u']", "['u', 'v'"), "line 3: .* is no list"),
        (with_covers("[['u'], ['v']]"), "no plain list"),
        (zipped({"a.csv": REFERENCE, "b.csv": REFERENCE}), "holds 2 files, such as 'a.csv', 'b.csv'"),
        (zipped({}), "holds no file"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (gzip.compress(PACKED["gzip"]), "archive inside an archive"),
        (tarred(), "tar archive"),
        ("4\n0 9 6\n1 7 5\n3 8 4\n2 2 3\n10\n", "ids must count up; got 3 in place of 2.*tried as jooken"),
        ("4\n0 9 6\n1 7 5\n2 8 4\n3 2 3\n", "0 of the 1 numbers of the capacity"),
        ("4\n10\n9 6\n7 5\n", "4 of the 8 numbers of the items.*tried as kplib"),
        (PISINGER.replace("2,7,5,0\n", ""), "8 of the 12 numbers of the items"),
        (PISINGER.replace("z 17\n", "") + PISINGER, "seen are"),
        (PISINGER + PISINGER.replace("z 17\n", ""), "lacks its lines"),
        ('// mine\n{"format": "sgap-instance"}', "other text before it"),
        ('{"format": "sgap-instance", "version": 1.5}', "must be a whole number"),
        ('{"format": "sgap-instance", "version": true}', "must be a whole number"),
    ],
    ids=itertools.count(),
)
def test_what_cannot_be_settled_is_refused(load, content, message):
    with pytest.raises(SgapError, match=message):
        load(content)


@pytest.mark.parametrize("name", ["t.csv.gz", "t.zip", "jooken.in", "pisinger_original.csv", "covers_pylist.csv"])
def test_mutated_cases_load_or_raise_our_error(load, name):
    assert count_refusals(load, mutations((CASES / name).read_bytes(), random.Random(0))) > 100


def test_json_may_spell_every_whole_number_with_a_point(load, tmp_path):
    stored = load_instance(FIXTURES / "instance-v1.json")
    save_instance(stored, tmp_path / "a.json")
    record = json.loads((tmp_path / "a.json").read_text(), parse_int=float)
    assert load(json.dumps(record)).fingerprint() == stored.fingerprint()
