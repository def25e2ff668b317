"""Windows of a log, and the order that a table's times give."""

import datetime
import itertools

import numpy as np
import openpyxl
import pytest
from samples import KINDS, random_instance

from sgap_env import Instance, SgapError, generate, load_instance, split_log
from sgap_env.logs.problems import GivenLogs
from sgap_env.objectives import Linear, sparse
from sgap_env.seeds import EVALUATION_SEEDS, TRAINING_SEEDS, TUNING_SEEDS, VALIDATION_SEEDS


def numbered(n):
    """Item k is worth k."""
    return Instance(np.ones((n, 2)), [n / 2, n], Linear(np.arange(n).repeat(2).reshape(n, 2)))


def items(window):
    return window.objective.values[:, 0].astype(int).tolist()


def table(tmp_path, times, title="time", delimiter=","):
    rows = [["item", "agent", "value", "cost", "budget", title]]
    rows += [[f"i{number}", "a", str(number), "1", "100", f'"{time}"'] for number, time in enumerate(times)]
    (tmp_path / "log.csv").write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding="utf-8")
    return tmp_path / "log.csv"


@pytest.mark.parametrize(("n", "window", "share"), [(1000, 100, 0.4), (1037, 64, 0.25), (10, 4, 0.4), (50, 1, 0.5)])
def test_windows_are_consecutive_and_no_item_is_on_both_sides(n, window, share):
    past, future = split_log(numbered(n), window, share)
    cut = n - round(share * n)
    for each in past + future:
        assert items(each) == list(range(items(each)[0], items(each)[0] + window))
        assert each.budgets == pytest.approx([window / 2, window])
    assert {item for each in past for item in items(each)} == set(range(cut))
    assert [item for each in future for item in items(each)] == list(range(cut, n - (n - cut) % window))


@pytest.mark.parametrize("window", [10, 100, 10_000])
def test_the_windows_of_a_long_log_hold_each_item_a_few_times_at_most(window):
    past, future = split_log(numbered(100_000), window)
    assert sum(each.n_items for each in past + future) <= 10 * 100_000


@pytest.mark.parametrize("kind", KINDS)
def test_a_window_has_the_values_of_its_items_in_the_log(kind):
    small = random_instance(kind, 0, 10, 2)
    log = Instance(np.ones((10, 2)), [10, 10], small.objective)
    (window,) = split_log(log, 4)[1]
    for agents in itertools.product((-1, 0, 1), repeat=4):
        assert window.value(agents) == pytest.approx(log.value([-1] * 6 + list(agents)))


def test_restricting_among_many_columns_gives_the_same_objective(monkeypatch):
    log, chosen = generate("coverage", 0, 300), [17, 3, 250, 4]
    usual = log.restrict(chosen).fingerprint()
    monkeypatch.setattr(sparse, "_MANY_COLUMNS", 0)
    assert log.restrict(chosen).fingerprint() == usual


def test_seeds_keep_training_validation_and_the_future_apart():
    windows = GivenLogs("logs", [numbered(1000)], 50, None)

    def met(first):
        return {item for seed in range(first, first + 3000) for item in items(windows(seed))}

    assert met(0) == met(TUNING_SEEDS) == met(TRAINING_SEEDS) == set(range(450))
    assert met(VALIDATION_SEEDS) == set(range(450, 600))
    assert met(EVALUATION_SEEDS) == set(range(600, 1000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((50,), "60 in its past and 40 in its future"),
        ((0,), "window must be a whole number"),
        ((2.5,), "window must be a whole number"),
        ((10, 0), "0 in its future"),
        ((10, 40), "test_share must be a number from 0 to 1"),
    ],
)
def test_bad_splits(arguments, message):
    with pytest.raises(SgapError, match=message):
        split_log(numbered(100), *arguments)


def test_budgets_that_were_meant_for_one_window_are_noticed():
    with pytest.raises(SgapError, match=r"no item fits one\. Give the budgets of the whole log"):
        split_log(Instance(np.ones((100, 1)), [5], Linear(np.ones((100, 1)))), 10)
    with pytest.warns(UserWarning, match="50% of the items fit none"):
        split_log(Instance([[0.1], [1]] * 50, [5], Linear(np.ones((100, 1)))), 10)
    with pytest.warns(UserWarning, match="no item fits 1 of the 2 agents"):
        split_log(Instance(np.ones((100, 2)), [5, 50], Linear(np.ones((100, 2)))), 10)


@pytest.mark.parametrize(
    "times",
    [
        ["10", "9", "100", "9"],
        ["0", "-5", "7", "-5"],
        ["1700000000000000002", "1700000000000000001", "1700000000000000003", "1700000000000000001"],
        ["1.5", "1.25", "1e1", "1.25"],
        ["1,5", "1,25", "10", "1,25"],
        ["2024-02-01", "2024-01-31", "2024-10-01", "2024-01-31"],
        ["2024/2/1 10:00", "2024/2/1 9:30", "2024/10/1 0:00", "2024/2/1 9:30"],
        ["2023-11-16 18:17:03.9799600", "2023-11-16T18:17:03.5", "2023-11-17", "2023-11-16 18:17:03.500"],
        ["2024-01-01T12:00Z", "2024-01-01T13:00+02:00", "2024-01-01 12:30 UTC", "2024-01-01T11:00Z"],
    ],
)
def test_times_give_the_order_and_ties_keep_the_rows(times, tmp_path):
    log = load_instance(table(tmp_path, times))
    assert log.recorded_order.tolist() == [1, 3, 0, 2]
    assert items(log) == [0, 1, 2, 3]  # the numbers, on which seeded episodes rest, stay those of the rows
    past, future = split_log(log, 2, 0.5)
    assert (past[0].item_names, items(future[0])) == (("i1", "i3"), [0, 2])
    log.save(tmp_path / "log.json")
    assert load_instance(tmp_path / "log.json").recorded_order.tolist() == [1, 3, 0, 2]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["03/04/2024", "04/03/2024"], "line 2: '03/04/2024' is ambiguous"),
        (["03.04.2024", "13.04.2024"], "line 2: '03.04.2024' is ambiguous"),
        (["24-03-04", "24-04-03"], "line 2: '24-03-04' is ambiguous"),
        (["23:50", "00:10"], "line 2: '23:50' is ambiguous"),
        (["2024-13-01", "2024-01-01"], "line 2: '2024-13-01' is ambiguous"),
        (["2024-01-01", "17"], "line 3: '17' is ambiguous"),
        (["17", "2024-01-01"], "line 3: the time '2024-01-01' is not a number"),
        (["2024-01-01T10:00Z", "2024-01-01T10:00"], "only one of lines 2 and 3 gives a time zone"),
        (["1", ""], "line 3: the time is empty"),
        (["1", "#N/A"], "line 3: the time '#N/A' is not a number"),
        (["1,250", "3"], "could have decimals or thousands"),
    ],
)
def test_doubtful_times_stop_a_split_but_not_the_loading(times, cause, tmp_path):
    log = load_instance(table(tmp_path, times))
    assert items(log) == [0, 1]
    with pytest.raises(SgapError, match=f"the column 'time' gives no order of arrival: .*{cause}"):
        split_log(log, 1, 0.5)
    with pytest.warns(UserWarning, match="keeps the order of the rows"):
        log.save(tmp_path / "log.json")


def test_a_time_that_differs_by_agent_is_taken_for_a_duration(tmp_path):
    (tmp_path / "log.csv").write_text("item,agent,value,cost,budget,time\nx,a,1,1,9,5\nx,b,1,1,9,7\ny,a,1,1,9,2\n")
    with pytest.raises(SgapError, match="lines 2 and 3 give one item two times"):
        split_log(tmp_path / "log.csv", 1)
    (tmp_path / "log.csv").write_text("item,agent,value,cost,budget,time\nx,a,1,1,9,\nx,b,1,1,9,7\ny,a,1,1,9,2\n")
    assert load_instance(tmp_path / "log.csv").recorded_order.tolist() == [1, 0]


@pytest.mark.parametrize("title", ["TIMESTAMP", "Time (s)", "Arrival time", "date"])
def test_other_titles_of_the_time(title, tmp_path):
    assert load_instance(table(tmp_path, ["2024-01-02", "2024-01-01"], title, ";")).recorded_order.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("served", ["2025-05-02 15:57", "2025-05-02 15:50"]),
        ("served", ["03/04/2025", "04/04/2025"]),
        ("served", ["15:57", "15:50"]),
        ("served_at", [1700000009, 1700000001]),
        ("servedAt", [9, 1]),
        ("event_time", [9, 1]),
        ("ts", [9, 1]),
    ],
)
def test_times_under_another_title_draw_a_warning_once_the_order_matters(title, times, tmp_path, recwarn):
    log = load_instance(table(tmp_path, times, title))
    assert not recwarn
    with pytest.warns(UserWarning, match=f"order of the rows, and not by '{title}'"):
        assert log.recorded_order.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("title", "cells"),
    [("served_at", ["2025-05-01", "2025-05-01", "2025-05-02"]), ("seats", [9, 1]), ("format", ["b", "a"])],
)
def test_other_columns_and_times_in_the_order_of_the_rows_draw_none(title, cells, tmp_path, recwarn):
    assert load_instance(table(tmp_path, cells, title)).recorded_order.tolist() == list(range(len(cells)))
    assert not recwarn


def test_a_time_of_day_beside_a_date_is_no_order_of_its_own(tmp_path):
    rows = "item,agent,value,cost,budget,date,time\nx,a,1,1,9,2024-01-01,{}\ny,a,1,1,9,2024-01-02,{}\n"
    for late, early in (("2350", "10"), ("23:50", "00:10")):
        (tmp_path / "log.csv").write_text(rows.format(late, early))
        with pytest.raises(SgapError, match="each of 'date', 'time' could give the order"):
            split_log(tmp_path / "log.csv", 1)


def test_a_workbooks_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (["item", "agent", "value", "time"], ["x", "a", 1, datetime.datetime(2024, 4, 3, 9)]):
        book.active.append(row)
    book.active.append(["y", "a", 1, datetime.date(2024, 3, 4)])
    book.save(tmp_path / "log.xlsx")
    assert load_instance(tmp_path / "log.xlsx").recorded_order.tolist() == [1, 0]
