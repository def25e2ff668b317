"""The published rows: that they are today's, and that they are what playing gives."""

import dataclasses
import json
import lzma

import numpy as np
import pytest

import references as script
from sgap_baselines import Suite, evaluate, reference_results
from sgap_baselines.evaluation import references
from sgap_baselines.evaluation.packed import read_packed, write_packed
from sgap_baselines.evaluation.references import References, Seconds, published_names
from sgap_baselines.evaluation.tasks import Selection, make_tasks, suite_title
from sgap_baselines.evaluation.work import Spot
from sgap_baselines.policies.baselines.planner import futures
from sgap_env import SgapError

pytestmark = pytest.mark.filterwarnings("ignore:.*Can score too low")

REPLAYED_SECONDS = 0.02  # a row's sample is its cheapest episode, and then others up to this, as they were timed
TOO_SLOW_SECONDS = 0.5  # for one episode; the script's --check plays those
TIMES = ("seconds_per_decision", "seconds_singly")
OF_A_REFERENCE = ("source", "information", "training_steps")
TINY = Suite(
    "tiny",
    [
        {"name": "no past", "family": "packing", "past": 0},
        {"name": "past", "family": "packing", "past": 2},
        {"name": "gap", "family": "gap", "n_items": 8, "n_agents": 2},
    ],
    instances=4,
    orders=3,
)


def without(row, fields):
    return {name: value for name, value in row.items() if name not in fields}


@pytest.mark.parametrize("name", published_names())
def test_a_sample_of_each_reference_is_played_today_as_it_is_published(name, need_data_of):
    table = script.TABLES[name]
    need_data_of(table.suite)
    published = References(name)
    tasks = {task.name: task for task in make_tasks(table.selection(instances=1))}
    as_written = [dataclasses.replace(task, as_written=True) for task in tasks.values()]
    assert published.title == suite_title(table.selection(), as_written)
    assert list(published.keys) == list(tasks)
    replayed = 0
    for label in published.labels:
        row_file = published.published(label)
        assert published.is_current(row_file), label
        costs = {
            row["task"]: row["seconds_per_decision"] * tasks[row["task"]].instances[0].n_items
            for row in row_file.rows
            if not (tasks[row["task"]].tune and row["tuned_on"])  # it would first be tuned again
        }
        spent = 0.0
        for task in sorted(costs, key=costs.get)[:2]:
            if costs[task] > TOO_SLOW_SECONDS or (spent and spent + costs[task] > REPLAYED_SECONDS):
                break
            assert not script.stale_episodes(name, label, tasks[task], [Spot(0, 0)])
            spent += costs[task]
            replayed += 1
    assert replayed


def test_the_quick_suites_references_are_of_todays_episodes():
    assert References("quick").keys == {task.name: task.key for task in make_tasks(Selection(suite="quick"))}


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """A suite whose references the script writes into a folder of the test's."""
    monkeypatch.setattr(references, "FOLDER", tmp_path / "references")
    monkeypatch.setattr(script, "WORK", tmp_path / "work")
    monkeypatch.setitem(script.TABLES, "tiny", script.Table(TINY, left_out={"planner": script.OVER_AN_HOUR}))
    return References("tiny")


@pytest.mark.filterwarnings("ignore:.* sits out some tasks")
def test_rows_that_were_played_apart_are_those_of_one_run(tiny):
    labels = ["bayes-selector", "generalist", "greedy", "online-optimum", "threshold"]
    script.play_missing("tiny", labels, jobs=1)
    found = reference_results("tiny")
    together = evaluate(labels, suite=TINY, race=False)
    ignored = (*TIMES, *OF_A_REFERENCE)
    assert [without(row, ignored) for row in found.rows] == [without(row, ignored) for row in together.rows]
    assert found.summary() == together.summary()
    assert found.instances == together.instances
    fields = list(found.episodes[0])
    expected = [{field: episode[field] for field in fields} for episode in together.episodes]
    assert sorted(map(json.dumps, found.episodes)) == sorted(map(json.dumps, expected))
    assert found.episodes[:] == list(found.episodes)
    assert tiny.left_out == {"planner": script.OVER_AN_HOUR}

    information = {(row["policy"], row["task"]): (row["information"], row["training_steps"]) for row in found.rows}
    assert information["greedy", "past"] == ([], None)
    assert information["threshold", "past"] == (["tuned"], None)
    assert "logged episodes" in information["bayes-selector", "past"][0]
    assert "logged episodes" not in information["bayes-selector", "no past"][0]
    assert information["generalist", "gap"] == (["trained"], 100_000_000)
    assert information["online-optimum", "past"] == (["told the law"], None)
    ceilings_work = (script.WORK / "tiny" / "online-optimum" / "episodes.jsonl").read_text().splitlines()
    assert {json.loads(line)["task"] for line in ceilings_work} == {"no past"}


def test_no_timed_episode_pays_for_studying_a_past_that_a_run_shares(monkeypatch):
    studied = []
    study, play_singly = futures.StudiedPast, script.play_singly

    def timed(policy, cases):
        before = len(studied)
        played = play_singly(policy, cases)
        assert len(studied) == before > 0
        return played

    monkeypatch.setattr(futures, "_studied", {})
    monkeypatch.setattr(futures, "StudiedPast", lambda *arguments: studied.append(1) or study(*arguments))
    monkeypatch.setattr(script, "play_singly", timed)
    (task,) = make_tasks(Selection("regimes", instances=50, orders=1))
    script._timed(next(script.matches("challenge", "planner", task)))


def test_a_row_shows_a_time_only_from_the_timing_run_of_its_own_values(tiny):
    script.play_missing("tiny", ["greedy"], jobs=1)
    assert all(row[field] is None for row in reference_results("tiny").rows for field in TIMES)
    assert "not timed" in reference_results("tiny").table(effort=True)
    values = (tiny.folder / "rows" / "greedy.xz").read_bytes()
    script.time_all("tiny")
    script.play_missing("tiny", ["greedy", "random"], jobs=1)
    assert (tiny.folder / "rows" / "greedy.xz").read_bytes() == values
    for row in reference_results("tiny").rows:
        assert [bool(row[field]) for field in TIMES] == [row["policy"] == "greedy"] * 2

    tiny.write_times("a machine", {"greedy": {"gap": Seconds(1.0, 2.0)}})
    tiny.write_row("greedy", evaluate({"greedy": "random"}, suite=TINY, race=False))
    assert not any(row["seconds_per_decision"] for row in reference_results("tiny").rows)
    with pytest.raises(SystemExit, match=r"greedy on .* as published"):
        script.check("tiny", ["greedy"])


@pytest.mark.filterwarnings("ignore:.* sits out some tasks")
def test_a_task_that_joins_a_suite_is_played_alone_and_one_that_leaves_is_dropped(tiny, monkeypatch, tmp_path):
    with monkeypatch.context() as earlier:
        earlier.setitem(script.TABLES, "tiny", script.Table(dataclasses.replace(TINY, tasks=TINY.tasks[1:])))
        earlier.setattr(script, "WORK", tmp_path / "earlier work")
        script.play_missing("tiny", ["threshold"], jobs=1)
    script.play_missing("tiny", ["threshold"], jobs=1)
    work = (script.WORK / "tiny" / "threshold" / "episodes.jsonl").read_text().splitlines()
    assert {json.loads(line)["task"] for line in work} == {"no past"}
    assert reference_results("tiny").summary() == evaluate("threshold", suite=TINY, race=False).summary()
    monkeypatch.setitem(script.TABLES, "tiny", script.Table(dataclasses.replace(TINY, tasks=TINY.tasks[:1])))
    script.play_missing("tiny", ["threshold"], jobs=1)
    assert [row["task"] for row in reference_results("tiny").rows] == ["no past"]


def test_a_row_of_other_episodes_is_refused_until_it_is_played_again(tiny, monkeypatch, tmp_path):
    script.play_missing("tiny", ["greedy", "random"], jobs=1)
    monkeypatch.setitem(script.TABLES, "tiny", script.Table(dataclasses.replace(TINY, orders=2)))
    monkeypatch.setattr(script, "WORK", tmp_path / "other work")
    script.play_missing("tiny", ["greedy"], jobs=1)
    with pytest.raises(SgapError, match="random of tiny is of other episodes"):
        reference_results("tiny")
    script.play_missing("tiny", ["random"], jobs=1)
    assert {row["orders"] for row in reference_results("tiny").rows} == {2}


@pytest.mark.parametrize("name", ["nothing", "../suites", None])
def test_a_suite_without_references_is_refused(name):
    with pytest.raises(SgapError, match=r"no references are published .* choose from .*quick"):
        reference_results(name)


def test_a_packed_file_keeps_every_bit_and_is_refused_when_damaged(tmp_path):
    rng = np.random.default_rng(0)
    tables = [rng.random((7, 3)), rng.integers(3, size=(300, 2)) / 3, np.zeros((0, 2)), np.array([[5e-324, 1e308]])]
    path = tmp_path / "packed.xz"
    write_packed(path, "kind", {"tables": tables, "text": "a\nb"})
    record = read_packed(path, "kind")
    assert record["text"] == "a\nb"
    assert [(each.shape, each.tobytes()) for each in record["tables"]] == [(e.shape, e.tobytes()) for e in tables]
    with pytest.raises(SgapError, match="not an other file"):
        read_packed(path, "other")
    whole = path.read_bytes()
    for damaged in (whole[:-20], b"text", lzma.compress(lzma.decompress(whole)[:-1])):
        path.write_bytes(damaged)
        with pytest.raises(SgapError, match="damaged"):
            read_packed(path, "kind")
