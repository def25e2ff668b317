import csv
import dataclasses
import json
import random
import shutil

import gymnasium as gym
import numpy as np
import pytest
from record_fixtures import FIXTURES, SAMPLE_RUN
from samples import enumerated_optimum, random_instance

from sgap_baselines import Policy, evaluate, load_results, run_episode
from sgap_baselines.evaluation import bounds
from sgap_baselines.evaluation.run import PolicyFailedWarning
from sgap_baselines.evaluation.suites import our_suites
from sgap_baselines.evaluation.tasks import Selection, make_tasks
from sgap_baselines.policies.baselines.prices import Threshold, tunable
from sgap_baselines.report.tables import spreadsheet
from sgap_env import Instance, SgapError, generate
from sgap_env.families import FRESH_FAMILIES
from sgap_env.objectives import Linear, SetFunction
from sgap_env.seeds import EVALUATION_SEEDS, TUNING_SEEDS

SMALL = {"family": "gap", "n_items": 12, "n_agents": 2, "instances": 3, "orders": 4}


def untimed(records):
    return [{key: value for key, value in record.items() if "seconds" not in key} for record in records]


class Picky(Policy):
    def __init__(self, least):
        self.least = least

    def act(self, observation):
        fits = observation["action_mask"][0] and observation["gains"][0] > self.least
        return 0 if fits else self.oracle.n_agents


def test_rows_follow_their_definitions():
    results = evaluate(
        ["greedy", "resolve", "infeasible-subgap"], "gap", n_items=6, n_agents=2, tightness=0.6, seeds=[3, 4], orders=5
    )
    optima = [enumerated_optimum(generate("gap", seed, 6, 2, tightness=0.6)) for seed in (3, 4)]
    rows = {row["policy"]: row for row in results.rows}
    for label, row in rows.items():
        mine = [episode for episode in results.episodes if episode["policy"] == label]
        ratios = [
            np.mean([e["value"] for e in mine if e["instance"] == i and not e["fresh"]]) / optima[i] for i in range(2)
        ]
        fresh = [episode for episode in mine if episode["fresh"]]
        assert row["ratio"] == pytest.approx(np.mean(ratios))
        assert {episode["instance"] for episode in fresh} == {row["worst_instance"]}
        fresh_ratio = np.mean([e["value"] for e in fresh]) / optima[row["worst_instance"]]
        assert row["worst_ratio"] == pytest.approx(min(fresh_ratio, row["ratio"]))
        fresh_orders = 5 if label == "infeasible-subgap" else 40
        assert len({episode["seed"] for episode in mine}) == len(mine) == 10 + fresh_orders
    best, other = sorted(("greedy", "resolve"), key=lambda label: -rows[label]["ratio"])
    assert (rows[other]["best_baseline"], rows[best]["difference"]) == (best, None)
    assert rows[other]["difference"] == pytest.approx(rows[other]["ratio"] - rows[best]["ratio"])
    assert "infeasible-subgap (overspends)" in str(results)
    episode = results.episodes[0]
    env = gym.make("SGAP-v0", instance=generate("gap", episode["instance_seed"], 6, 2, tightness=0.6))
    assert run_episode(env, episode["policy"], episode["seed"]).value == episode["value"]


def test_ratios_divide_by_the_upper_bound():
    (row,) = evaluate(["greedy"], instance=Instance([[2], [2]], [3], Linear([[1], [1]])), orders=2, node_limit=0).rows
    assert (row["ratio"], row["bound_gap"]) == pytest.approx((1 / 1.5, 1 / 3))


def test_effort_is_counted():
    class Curious:
        def reset(self, oracle, rng):
            self.oracle = oracle

        def act(self, observation):
            self.oracle.value([(0, 0)]), self.oracle.revealed()
            return 0

    (row,) = evaluate(
        {"mine": Curious()}, instance=Instance(np.ones((5, 2)), [2, 1], Linear(np.ones((5, 2)))), orders=2
    ).rows
    assert [row[name] for name in ("queries", "reveals", "invalid_actions", "budget_use")] == [5, 5, 3, 0.5]
    assert row["seconds_per_decision"] > 0


def test_evaluation_seeds_have_a_range_of_their_own():
    for seed in (0, 2**20 - 1):
        (task,) = make_tasks(Selection("gap", instances=2, orders=1, seed=seed))
        assert EVALUATION_SEEDS <= min(task.seeds) <= max(task.seeds) < TUNING_SEEDS


def test_results_depend_neither_on_jobs_nor_on_the_other_policies():
    limit = 0.5
    policies = {
        "closure": lambda seen: int(np.argmax(seen["gains"])) if seen["progress"][0] > limit else 2,
        "global draws": lambda seen: (np.random.randint(3) + random.randrange(3)) % 3,  # noqa: NPY002
        "object": Picky(0.8),
        "paper": "feasible-subgap",
    }
    state = random.getstate()
    serial, parallel = (evaluate(policies, **SMALL, jobs=jobs) for jobs in (1, 2))
    assert random.getstate() == state
    assert (untimed(serial.rows), untimed(serial.episodes)) == (untimed(parallel.rows), untimed(parallel.episodes))
    alone = evaluate({"paper": "feasible-subgap"}, **SMALL)
    assert untimed(alone.rows) == untimed(serial.rows[-1:])


def test_a_policy_that_raises_gets_no_row_and_the_others_finish():
    def fragile(seen):
        return 2 if seen["gains"].max() < 1.6 else 1 // 0

    with pytest.warns(PolicyFailedWarning, match="fragile failed.*episode seed"):
        results = evaluate([fragile, "greedy"], **SMALL)
    (failure,) = results.failures
    assert [row["policy"] for row in results.rows] == ["greedy"]
    with pytest.raises(ZeroDivisionError):
        run_episode(
            gym.make("SGAP-v0", instance=generate("gap", failure["instance_seed"], 12, 2)), fragile, failure["seed"]
        )


def test_training_seeds_are_pooled():
    *single, _, pooled = evaluate({"mine#0": Picky(0), "mine#1": Picky(1.2), "greedy": "greedy"}, **SMALL).rows
    ratios = [row["ratio"] for row in single]
    assert (pooled["policy"], pooled["training_seeds"]) == ("mine (2 seeds)", 2)
    assert (pooled["ratio"], pooled["seed_spread"]) == pytest.approx((np.mean(ratios), np.std(ratios, ddof=1)))


def test_any_cut_of_the_episode_log_resumes_to_the_same_results(tmp_path):
    policies = {"paper": "feasible-subgap", "mine": Picky(0.8)}
    whole = evaluate(policies, **SMALL, out=tmp_path)
    assert load_results(tmp_path).rows == whole.rows
    content = (tmp_path / "episodes.jsonl").read_bytes()
    for cut in (0, 17, len(content) // 2, len(content) - 1):
        (tmp_path / "episodes.jsonl").write_bytes(content[:cut])
        resumed = evaluate(policies, **SMALL, out=tmp_path)
        assert untimed(resumed.rows) == untimed(whole.rows)
        assert untimed(load_results(tmp_path).episodes) == untimed(whole.episodes)
        assert (tmp_path / "episodes.jsonl").read_bytes().count(b"\n") == len(whole.episodes)


def test_another_run_or_writer_is_refused_and_overwrites_nothing(tmp_path):
    settings = {"agent": 0}

    def mine(seen):
        return settings["agent"]

    def intrude(*_):
        with pytest.raises(SgapError, match="another process is writing"):
            evaluate(policies, **SMALL, out=tmp_path)
        refused.append(True)

    policies, refused = {"function": mine, "object": Picky(0.8)}, []
    evaluate(policies, **SMALL, out=tmp_path, progress=intrude)
    assert refused
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for changed, arguments in [
        ({}, {"orders": 5}),
        ({}, {"seed": 1}),
        ({"object": Picky(0.8001)}, {}),
        ({"function": lambda seen: 0}, {}),
    ]:
        with pytest.raises(SgapError, match="different configuration"):
            evaluate(policies | changed, **SMALL | arguments, out=tmp_path)
    settings["agent"] = 2
    with pytest.raises(SgapError, match="does not repeat its stored episode"):
        evaluate(policies, **SMALL, out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "notes.txt").touch()
    with pytest.raises(SgapError, match="holds other files"):
        evaluate(policies, **SMALL, out=tmp_path / "other")


def test_a_folder_still_resumes_when_a_baseline_has_gained_an_option(tmp_path):
    @dataclasses.dataclass(kw_only=True)
    class Later(Threshold):
        new_option: float = tunable(0.5, 0.0, 1.0)

    Later.__qualname__, Later.__module__ = Threshold.__qualname__, Threshold.__module__
    first = evaluate({"rule": Threshold(level=2.0)}, **SMALL, out=tmp_path)
    assert evaluate({"rule": Later(level=2.0)}, **SMALL, out=tmp_path).episodes == first.episodes
    for changed in (Later(level=2.0, new_option=0.6), Later(), Later(pacing=2.0)):
        with pytest.raises(SgapError, match="different configuration"):
            evaluate({"rule": changed}, **SMALL, out=tmp_path)


def test_a_results_folder_of_format_version_1_opens_and_resumes(tmp_path):
    with pytest.warns(UserWarning, match="format version 1"):
        stored = load_results(FIXTURES / "results-v1")
    assert ([row["policy"] for row in stored.rows], len(stored.episodes)) == (SAMPLE_RUN["policies"], 12)
    assert "feasible-subgap" in str(stored)
    shutil.copytree(FIXTURES / "results-v1", tmp_path / "run")
    resumed = evaluate(**SAMPLE_RUN, out=tmp_path / "run").episodes
    assert [each for each in resumed if not each["fresh"]] == [each for each in stored.episodes if not each["fresh"]]
    log = (tmp_path / "run" / "episodes.jsonl").read_bytes()
    assert log.startswith((FIXTURES / "results-v1" / "episodes.jsonl").read_bytes())


@pytest.mark.parametrize("suite", [name for name in our_suites() if name != "challenge"])  # whose optima are exact
def test_shipped_bounds_cover_the_suites_and_are_tight(suite, need_data_of):
    need_data_of(suite)
    for task in make_tasks(Selection(suite=suite)):
        if task.problem.family in FRESH_FAMILIES:  # whose optima are exact too
            continue
        assert all(instance.fingerprint() in bounds.shipped() for instance in task.instances)
        found = [bounds.known_bounds(instance, None) for instance in task.instances]
        assert np.mean([1 - each.value / each.upper_bound for each in found]) < 0.02, task.name


def test_bounds_are_cached_checked_and_recomputed_with_a_notice(monkeypatch):
    instance = random_instance("coverage", 11)
    (row,) = evaluate(["greedy"], instance=instance, orders=2).rows
    assert bounds.known_bounds(instance, None).upper_bound == row["upper_bound"]
    path = bounds._cache_file(instance.fingerprint(), None)
    record = json.loads(path.read_text())
    record["bounds"][instance.fingerprint()]["upper_bound"] /= 2
    path.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="fail their check"):
        assert evaluate(["greedy"], instance=instance, orders=2).rows[0]["ratio"] == row["ratio"]
    monkeypatch.setattr(bounds, "shipped", dict)
    with pytest.warns(UserWarning, match="no bounds are shipped"):
        assert evaluate(["greedy"], suite="stress", instances=1, orders=1).suite == "stress v1 (modified)"


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        (["greedy", "greedy"], {}, "two policies"),
        ([], {}, "no policies"),
        ([3], {}, "no policy"),
        (["submatching"], {}, "needs a matching"),
        (["greedy"], {"suite": "standrd"}, "Did you mean 'standard'"),
        (["greedy"], {"suite": "quick", "family": "gap"}, "only one of"),
        (["greedy"], {"suite": "quick", "n_items": 3}, "n_items applies to a family"),
        (["greedy"], {"orders": 0}, "orders"),
        (["greedy"], {"jobs": 0}, "jobs"),
        (["greedy"], {"seed": 2**20}, "seed must be below"),
        (["greedy"], {"seeds": [1, 1]}, "each instance once"),
        (["greedy"], {"instance": Instance([[2]], [1], Linear([[1]]))}, "nothing of value fits"),
    ],
)
def test_bad_arguments(policies, arguments, message):
    with pytest.raises(SgapError, match=message):
        evaluate(policies, **arguments)


def test_queries_are_not_shown_for_a_policy_that_takes_the_items_whole():
    results = evaluate(["feasible-subgap", "resolve"], **SMALL)
    lines = {line.split()[0]: line for line in results.table(effort=True).splitlines() if line}
    assert ("not counted" in lines["feasible-subgap"], "not counted" in lines["resolve"]) == (True, False)
    assert [row["queries"] == "" for row in csv.DictReader(spreadsheet(results).splitlines())] == [True, False]
    assert "estimate from above" in str(results)


@pytest.mark.parametrize(("is_code", "cause"), [(True, "not monotone and submodular"), (False, "bound is wrong")])
def test_an_episode_above_the_upper_bound_is_an_error(monkeypatch, is_code, cause):
    objective = SetFunction(len, 3, 1) if is_code else Linear(np.ones((3, 1)))
    monkeypatch.setattr(bounds, "known_bounds", lambda *_: bounds.Bounds(2.0, 2.0))
    with pytest.raises(SgapError, match=f"greedy got 3 on instance 0 .* {cause}"):
        evaluate(["greedy"], instance=Instance(np.ones((3, 1)), [3], objective), orders=2)


def test_without_the_race_only_the_worst_is_missing_and_a_folder_keeps_or_gains_it(tmp_path):
    policies = {"greedy": "greedy", "coin#1": "random", "coin#2": "greedy"}
    run = {"family": "gap", "n_items": 12, "instances": 3, "orders": 2, "out": tmp_path}
    means = evaluate(policies, race=False, **run)
    assert len(means.episodes) == 3 * 3 * 2
    assert [row["worst_ratio"] for row in means.rows] == [None] * 4
    assert "greedy" in means.table()
    raced = evaluate(policies, **run)
    for without, row in zip(means.rows, raced.rows, strict=True):
        assert 0 < row["worst_ratio"] <= row["ratio"]
        assert {name for name in row if row[name] != without[name]} <= {name for name in row if "worst" in name}
    assert evaluate(policies, race=False, **run).rows == raced.rows


def test_a_family_that_takes_race_still_gets_it():
    from sgap_env import generate

    def family(seed, race=0):
        return generate("gap", seed, n_items=race)

    (row,) = evaluate("greedy", family, race=30, instances=2, orders=1).rows
    assert row["worst_ratio"] > 0
