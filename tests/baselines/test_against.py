"""Comparing with rows that are not played, and adding policies to a folder."""

import json

import numpy as np
import pytest
from scipy import stats

from sgap_baselines import Suite, evaluate, load_results, reference_results
from sgap_baselines.evaluation import stages
from sgap_baselines.evaluation.references import References
from sgap_baselines.evaluation.task import Task
from sgap_baselines.report.combining import load_together
from sgap_env import SgapError, generate

pytestmark = pytest.mark.filterwarnings("ignore:.*Can score too low")

SMALL = {"family": "gap", "n_items": 12, "n_agents": 2, "instances": 6, "orders": 2, "node_limit": 0, "race": False}
QUICK = {"suite": "quick", "race": False}
OF_ITS_RUN = ("seconds_per_decision", "seconds_singly", "source", "leads", "information", "training_steps")


def first_fit(observation):
    return int(observation["action_mask"].argmax())


def own_greedy(observation):
    gains = observation["gains"] * observation["action_mask"][:-1]
    return int(gains.argmax()) if gains.max() > 0 else len(gains)


def last_fit(observation):
    return int(max(np.flatnonzero(observation["action_mask"][:-1]), default=len(observation["gains"])))


def figures(results):
    return {
        (row["task"], row["policy"]): {name: row[name] for name in row if name not in OF_ITS_RUN}
        | {"compared_baselines": set(row["compared_baselines"])}
        for row in results.rows
    }


@pytest.fixture
def played(monkeypatch):
    """The labels that have played so far."""
    labels = set()
    call = stages._Piece.call
    monkeypatch.setattr(stages._Piece, "call", lambda piece: labels.add(piece.match.labelled.label) or call(piece))
    return labels


def test_against_the_references_only_ones_own_policy_plays(played, tmp_path):
    results = evaluate({"mine": own_greedy}, **QUICK, against="reference", out=tmp_path)
    assert played == {"mine"}
    published = reference_results("quick")
    assert {key: row for key, row in figures(results).items() if key[1] != "mine"} == figures(published)
    for rows in results.by_task().values():
        ratios = {row["policy"]: row["ratio"] for row in rows}
        (mine,) = (row for row in rows if row["leads"])
        assert mine["policy"] == "mine"
        leads = {label: lead["difference"] for label, lead in mine["leads"].items()}
        assert leads == pytest.approx({label: mine["ratio"] - ratios[label] for label in ratios if label != "mine"})
        assert mine["leads"]["greedy"] == pytest.approx(dict.fromkeys(mine["leads"]["greedy"], 0.0), abs=1e-12)
    stored = load_results(tmp_path)
    assert (stored.rows, stored.episodes) == (results.rows, results.episodes)
    means = {row["policy"]: row for row in stored.summary()}
    lead = means["mine"]["leads"]["generalist"]
    assert lead["difference"] == pytest.approx(means["mine"]["mean"] - means["generalist"]["mean"])
    assert lead["difference_low"] < lead["difference"] < lead["difference_high"] < 0
    assert "lead of mine over it" in str(stored)
    assert "Copied from reference" in str(stored)


def test_a_lead_over_a_named_row_is_paired_by_instance():
    run = {"family": "packing", "instances": 300, "orders": 1, "race": False}
    results = evaluate(["greedy", "threshold"], **run, against="greedy")
    greedy, threshold = results.rows
    low, high = stats.ttest_rel(threshold["instance_ratios"], greedy["instance_ratios"]).confidence_interval()
    lead = threshold["leads"]["greedy"]
    assert (lead["difference_low"], lead["difference_high"]) == pytest.approx((low, high), abs=0.1 * (high - low))
    assert "lead over greedy" in str(results)


def test_one_reference_can_be_named_and_a_namesake_is_told_apart():
    results = evaluate({"mine": "greedy"}, **QUICK, against="planner")
    assert {row["policy"] for row in results.rows} == {"mine", "planner"}
    assert all(list(row["leads"]) == ["planner"] for row in results.rows if row["policy"] == "mine")
    results = evaluate({"resolve": "greedy", "greedy": "greedy"}, **QUICK, against="reference")
    rows = {row["policy"]: row for row in results.by_task()["gap"]}
    assert (rows["greedy"]["source"], rows["resolve (reference)"]["source"]) == (None, "reference")
    assert "greedy (reference)" not in rows
    assert rows["resolve"]["leads"]["resolve (reference)"]["difference"] < 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instances": 2}, r"no references for quick v1 \(modified\)"),
        ({"seed": 1}, r"\(modified\)"),
        ({"node_limit": 0}, r"\(modified\)"),
        ({"order": "rising"}, "in rising order"),
        ({"suite": Suite("quick", [{"name": "gap", "family": "gap"}], 4, 3)}, r"\(modified\)"),
        ({"suite": None, "family": "gap", "instances": 1}, "no references for gap, but only for .*quick v1"),
        ({"against": "planer"}, "planner"),
        ({"against": "runs/nothing", "instances": 2}, "is no results folder and no policy of this run"),
        ({"against": ["greedy"]}, "against must be"),
    ],
)
def test_a_run_of_other_episodes_is_refused_before_it_plays(changes, message, played, tmp_path):
    with pytest.raises(SgapError, match=message):
        evaluate("greedy", **QUICK | {"against": "reference"} | changes, out=tmp_path / "run")
    assert not played
    assert not (tmp_path / "run").exists()


def test_references_of_other_fingerprints_are_refused(monkeypatch):
    keys = References("quick").keys | {"gap": "other"}
    monkeypatch.setattr(References, "keys", keys)
    with pytest.raises(SgapError, match="other episodes than this machine draws for gap:"):
        evaluate("greedy", **QUICK, against="reference")


def test_a_users_family_still_gets_a_keyword_called_against():
    def family(seed, **options):
        assert options == {"against": "reference"}
        return generate("gap", seed, n_items=5, n_agents=2)

    assert len(evaluate("greedy", family, instances=1, against="reference").rows) == 1


def test_against_a_folder_gives_the_rows_of_one_run(played, tmp_path):
    earlier = {"threshold": "threshold", "net#1": first_fit, "net#2": last_fit}
    evaluate(earlier, **SMALL, out=tmp_path / "earlier")
    played.clear()
    results = evaluate(["greedy"], **SMALL, against=tmp_path / "earlier", out=tmp_path / "new")
    assert played == {"greedy"}
    assert figures(results) == figures(evaluate(earlier | {"greedy": "greedy"}, **SMALL))
    assert list(results.rows[0]["leads"]) == ["threshold", "net (2 seeds)"]
    assert figures(load_together([tmp_path / "new", tmp_path / "earlier"])) == figures(results)
    for changes in ({"seed": 1}, {"orders": 3}, {"tightness": 0.3}, {"order": "rising"}, {"past": 1}):
        with pytest.raises(SgapError, match="does not hold the episodes of gap"):
            evaluate(["greedy"], **SMALL | changes, against=str(tmp_path / "earlier"))
    log = tmp_path / "earlier" / "episodes.jsonl"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[2:]))
    with pytest.raises(SgapError, match=r"episodes of .* are missing"):
        evaluate(["greedy"], **SMALL, against=tmp_path / "earlier")
    assert len(load_results(tmp_path / "new").summary()) == 5  # it holds its own copy


def test_a_folder_takes_more_policies_and_plays_only_those(tmp_path):
    def run(policies):
        totals = []
        results = evaluate(policies, **SMALL, out=tmp_path, progress=lambda _, *counts: totals.append(counts))
        done, total = totals[0] if totals else (0, 0)
        return results, total - done

    policies = {"greedy": "greedy", "mine": first_fit}
    run(policies)
    log = (tmp_path / "episodes.jsonl").read_bytes()
    policies["threshold"] = "threshold"
    assert run(policies)[1] == 12
    results, count = run({"other": last_fit})
    assert count == 12
    policies["other"] = last_fit
    assert figures(results) == figures(load_results(tmp_path)) == figures(evaluate(policies, **SMALL))
    assert (tmp_path / "episodes.jsonl").read_bytes().startswith(log)
    assert run(policies)[1] == 0

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for changed in (
        {"mine": last_fit},
        {"other": first_fit},
        {"threshold": "threshold,level=2"},
        {"greedy": first_fit},
    ):
        with pytest.raises(SgapError, match=r"has changed|does not repeat"):
            run(changed | {"new": "msvv"})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_keeps_its_copied_rows_when_a_later_run_does_not_ask_for_them(tmp_path):
    first = {"resolve": "greedy"}  # a namesake of a reference
    evaluate(first, **QUICK, against="reference", out=tmp_path)
    whole = evaluate(first | {"mine": own_greedy}, **QUICK, against="reference")
    leads = {(row["task"], row["policy"]): row["leads"] for row in whole.rows}
    for again in ({}, {"against": "reference"}):
        results = evaluate({"mine": own_greedy}, **QUICK, **again, out=tmp_path)
        assert figures(results) == figures(load_results(tmp_path)) == figures(whole)
        assert {(row["task"], row["policy"]): row["leads"] for row in results.rows} == leads
    results = evaluate({"planner": "greedy"}, **QUICK, against="generalist", out=tmp_path)
    rows = {row["policy"]: row for row in results.by_task()["gap"]}
    assert rows["planner (reference)"]["ratio"] == figures(whole)["gap", "planner"]["ratio"]
    assert list(rows["mine"]["leads"]) == ["generalist"]


def test_an_added_policy_that_fails_at_once_can_be_mended_or_dropped(tmp_path):
    evaluate(["greedy"], **SMALL, out=tmp_path)
    with pytest.warns(UserWarning, match="mine failed"):
        evaluate({"mine": lambda observation: 1 / 0}, **SMALL, out=tmp_path)
    assert not evaluate(["greedy"], **SMALL, out=tmp_path).failures
    assert [row["policy"] for row in evaluate({"mine": first_fit}, **SMALL, out=tmp_path).rows] == ["greedy", "mine"]
    assert list(json.loads((tmp_path / "run.json").read_text())["code"]) == ["mine on gap 12x2"]


def test_a_task_without_one_law_gets_the_published_ceiling_unasked(monkeypatch, played):
    assert {row["policy"] for row in evaluate("greedy", **QUICK).rows} == {"greedy"}
    monkeypatch.setattr(Task, "catalogue", None)
    greedy, ceiling = sorted(evaluate("greedy", **QUICK).by_task()["typed"], key=lambda row: row["policy"])
    assert (played, ceiling["source"], greedy["leads"]) == ({"greedy"}, "reference", None)
    assert greedy["share"] == pytest.approx(greedy["mean_value"] / ceiling["mean_value"])
    assert {row["policy"] for row in evaluate("greedy", **QUICK, orders=2).rows} == {"greedy"}
