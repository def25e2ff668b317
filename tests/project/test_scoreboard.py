"""The scoreboard page."""

import re

import pytest

import publishing
import scoreboard
from sgap_baselines import evaluate, reference_results
from sgap_baselines.evaluation.references import References, published_names
from sgap_baselines.report.standings import standings
from sgap_baselines.report.tables import markdown_table


def test_a_section_has_each_methods_score_and_information():
    text = markdown_table(*scoreboard.tables(References("quick"))["quick-methods"]).replace("\\", "")
    means = {row["policy"]: row for row in reference_results("quick").summary()}
    for label, shown, information in [
        ("greedy", "greedy", "none"),
        ("resolve", "resolve", "tuned"),
        ("generalist", "generalist@1", "trained, 100 million steps"),
    ]:
        row = means[label]
        score = f"{row['mean']:.3f} [{row['mean_low']:.3f}, {row['mean_high']:.3f}]"
        assert re.search(rf"\| {shown} \| {re.escape(score)} \|[^|]+\| {information} \|", text)
    assert "| online-optimum (privileged) | plays 1 of 10 tasks |  | told the law |" in text


def test_the_page_is_of_the_references_that_ship():
    shown = {row["suite"]: row["hash of its references"] for row in publishing.published_rows("boards")}
    shipped = {each.title: scoreboard.hash_of(each) for each in map(References, published_names())}
    assert shown == shipped, "run scripts/measure/results.py scoreboard"


@pytest.fixture(scope="module")
def packing():
    """`slow` is as good as the ceiling, and `resolve` is far below it."""
    policies = {"online-optimum": "online-optimum", "slow": "online-optimum", "resolve": "resolve", "greedy": "greedy"}
    results = evaluate(policies, "packing", instances=300, orders=1, race=False)
    results.rows[1]["privileged"] = False
    assert results.rows[2]["share_high"] < 0.95
    return results


@pytest.mark.parametrize(
    ("slow", "resolve", "expected"),
    [
        ((10.1, 101), (1, 10), "open"),
        ((10, 101), (1, 10), "closed"),
        ((100, 100), (1, 10), "open"),
        ((None, None), (1, 10), ""),
        ((10.1, 101), (None, None), ""),
    ],
)
def test_a_task_is_open_on_a_track_only_if_no_method_there_is_near_the_ceiling(packing, slow, resolve, expected):
    for row in packing.rows:
        row["seconds_per_decision"], row["seconds_singly"] = {"slow": slow, "resolve": resolve}.get(
            row["policy"], (1, 1)
        )
    ratios, shares = (standings(packing, measure).tasks["packing"] for measure in ("ratio", "share"))
    assert scoreboard.standing_on(scoreboard.any_time, ratios, shares)[::3] == ["slow", "closed"]
    best, *_, openness = scoreboard.standing_on(scoreboard.fast, ratios, shares)
    assert openness == expected
    assert (best == "slow", best == "not timed") == (expected == "closed", expected == "")
    assert scoreboard.standing_on(scoreboard.any_time, ratios, None)[-1] == "no ceiling"
