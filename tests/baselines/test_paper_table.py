"""Methods by tasks, the figures of differences, and reports of several folders."""

import csv
import io
import re
import shutil

import numpy as np
import pytest
from record_fixtures import FIXTURES
from scipy import stats

from sgap_baselines import evaluate, load_results
from sgap_baselines.evaluation.statistics import Sample, paired
from sgap_baselines.evaluation.wording import interval
from sgap_baselines.report import methods_table, tables
from sgap_baselines.report.combining import load_together
from sgap_baselines.report.leads import leads_by_task
from sgap_baselines.report.quality import quality_against_past, quality_against_time, tasks_by_past
from sgap_baselines.report.standings import all_standings, standings
from sgap_cli.report import report
from sgap_env import SgapError

TYPED = {"family": "typed", "n_items": 12, "instances": 8, "orders": 2, "race": False, "node_limit": 0}
POLICIES = ["greedy", "resolve", "threshold", "online-optimum"]


def with_values(values):
    """Results whose episodes have these ratios, by label."""
    count = len(next(iter(values.values())))
    results = evaluate(dict.fromkeys(values, "greedy"), **TYPED | {"instances": count, "orders": 1})
    for record in results.instances:
        record["upper_bound"] = 1.0
    for episode in results.episodes:
        episode["value"] = values[episode["policy"]][episode["instance"]]
    for row in results.rows:
        row["ratio"] = float(np.mean(values[row["policy"]]))
    return results


def standing_of(results):
    (column,) = standings(results).tasks.values()
    return {label: cell.standing for label, cell in column.items()}


@pytest.fixture(scope="module")
def together():
    return evaluate(POLICIES, **TYPED)


def test_ties_are_judged_by_paired_differences():
    luck = np.linspace(0.4, 0.7, 20)
    signs = np.resize([1, -1], 20)
    values = {
        "top": luck,
        "twin": luck,
        "close": luck - 0.001 + 0.01 * signs,
        "steadily behind": luck - 0.001,
        "erratic": luck - 0.001 + 0.2 * signs,
    }
    results = with_values(values)
    assert standing_of(results) == {
        "top": "best",
        "twin": "best",
        "close": "tie",
        "steadily behind": "behind",
        "erratic": "undecided",
    }
    (column,) = standings(results).tasks.values()
    expected = stats.ttest_rel(values["close"], luck).confidence_interval()
    assert column["close"].to_best[1:] == pytest.approx(tuple(expected))

    latex = methods_table.latex(all_standings(results))
    assert re.findall(r"(?m)^(.*) & \\textbf\{0\.550\}", latex) == ["top", "twin"]
    assert re.findall(r"(?m)^(.*) & \\underline\{0\.549\}", latex) == ["close"]
    markdown = methods_table.markdown(all_standings(results))
    assert all(line in markdown for line in ("| top | **0.550**", "| close | <ins>0.549</ins>", "| erratic | 0.549?"))


def test_a_handful_of_episodes_shows_no_tie():
    assert standing_of(with_values({"a": [0.5, 0.6, 0.7], "b": [0.501, 0.598, 0.7]})) == {"a": "best", "b": "undecided"}


def test_neither_a_lucky_seed_nor_a_privileged_method_is_best():
    results = evaluate({"m#0": "resolve", "m#1": "random", "threshold": "threshold", "told": "online-optimum"}, **TYPED)
    found = standing_of(results)
    assert set(found) == {"m (2 seeds)", "threshold", "told"}
    assert (found["threshold"], found["told"]) == ("best", "unranked")


def test_the_training_seeds_of_either_side_count():
    episodes = np.linspace(0.4, 0.6, 30).reshape(30, 1)
    seeds = np.array([0.0, 0.02, 0.04])
    pooled = [Sample(episodes + seeds[:, None, None])]
    low, high = stats.ttest_1samp(seeds, 0).confidence_interval()
    assert paired(pooled, [Sample(episodes)]) == pytest.approx((0.02, low, high), abs=1e-6)
    assert paired([Sample(episodes)], pooled) == pytest.approx((-0.02, -high, -low), abs=1e-6)


def test_the_table_has_the_figures_of_the_rows(together):
    text = methods_table.spreadsheet(all_standings(together))
    lines = {(line["measure"], line["method"]): line for line in csv.DictReader(io.StringIO(text))}
    markdown = methods_table.markdown(all_standings(together))
    for row in together.rows:
        for measure in ("ratio",) if row["privileged"] else ("ratio", "share"):
            figures = [float(lines[measure, row["policy"]][row["task"] + end]) for end in ("", " low", " high")]
            assert figures == [row[measure + end] for end in ("", "_low", "_high")]
        margin = float(re.search(rf"\| {row['policy']}.*±(\S+)", markdown)[1])
        assert 0 <= margin - max(row["ratio"] - row["ratio_low"], row["ratio_high"] - row["ratio"]) < 0.001


def test_nothing_is_minus_zero():
    results = with_values({"a": [1e-5] * 8, "b": [0.0] * 8})
    results.rows[1].update(difference=-1e-5, difference_low=-2e-5, difference_high=-0.0)
    by_methods = all_standings(results)
    texts = [write(by_methods) for write in (methods_table.markdown, methods_table.latex, methods_table.spreadsheet)]
    texts += [tables.markdown(results), tables.latex(results), tables.spreadsheet(results)]
    texts += [text.get_text() for text in leads_by_task(results).axes[0].texts]
    assert not any(re.search(r"-0\.0+(?!\d)", text) for text in texts)
    assert "+0.000" in texts


def test_an_interval_that_reaches_below_zero_never_reads_as_a_lead():
    assert interval(-0.002, -0.0002, "+z.3f") == "[-0.002, -0.001]"
    assert interval(-0.000144, 0.003, "+z.3f") == "[-0.001, +0.003]"
    assert interval(-0.00001, 0.003, "+z.4f") == "[-0.0001, +0.0030]"
    assert interval(0.000144, 0.003, "+z.3f") == "[+0.000, +0.003]"
    assert interval(-1e-17, 1e-17, "+z.3f") == "[+0.000, +0.000]"


def test_the_table_says_which_rows_are_copies_and_what_they_had():
    results = evaluate({"mine": "greedy"}, suite="quick", against="reference", race=False)
    ratios, _ = all_standings(results)
    notes = "\n".join(methods_table.notes(ratios))
    assert "Copied from reference: all but mine." in notes
    assert re.search(r"trained: [^.]*generalist", notes)
    assert "robust plays robust@2" in notes
    assert re.search(r"On typed, these could read earlier episodes.*planner", notes)
    assert methods_table.latex([ratios]).count(r"\label{tab:sgap-ratio}") == 1


def test_the_figures_show_the_rows(together):
    (rows,) = together.by_task().values()
    (leads,) = leads_by_task(together).axes
    bars = [list(line.get_xdata()) for line in leads.lines[1:] if len(line.get_xdata()) == 2]
    assert bars == [[row["difference_low"], row["difference_high"]] for row in rows if row["difference"] is not None]
    (timed,) = quality_against_time(together).axes
    assert timed.get_xscale() == "log"
    resolve = next(row for row in rows if row["policy"] == "resolve")
    points = [line.get_xydata().ravel().tolist() for line in timed.lines]
    assert pytest.approx([resolve["seconds_per_decision"], resolve["share"]]) in points
    assert quality_against_past(together) is None


@pytest.mark.parametrize("names", [("few past=8", "few past=0", "few past=1"), ("long", "none", "short")])
def test_quality_against_the_past(names, tmp_path):
    lines = ['name = "mine"', "version = 1", "instances = 6", "orders = 1"]
    for name, past, items in [*zip(names, (8, 0, 1), [8] * 3, strict=True), ("other past=2", 2, 9)]:
        lines += ["[[tasks]]", f'name = "{name}"', 'family = "gap"', f"n_items = {items}", f"past = {past}"]
    (tmp_path / "mine.toml").write_text("\n".join(lines))
    results = evaluate(["greedy"], suite=tmp_path / "mine.toml", race=False, node_limit=0)
    for row in results.rows:
        row["ratio"] += row["past"] / 1000
    assert tasks_by_past(results) == [[names[1], names[2], names[0]]]
    (axes,) = quality_against_past(results).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0", "1", "8"]
    assert list(axes.lines[-1].get_ydata()) == sorted(row["ratio"] for row in results.rows[:3])


def test_two_folders_give_the_rows_of_one_run(together, tmp_path):
    evaluate(["greedy", "resolve"], **TYPED, out=tmp_path / "a")
    evaluate(["greedy", "threshold", "online-optimum"], **TYPED, out=tmp_path / "b")
    joined = load_together([tmp_path / "a", tmp_path / "b"])
    for row, expected in zip(joined.rows, together.rows, strict=True):
        assert set(row["compared_baselines"]) == set(expected["compared_baselines"])
        others = {"seconds_per_decision": 0, "compared_baselines": []}
        assert row | others == expected | others
    with pytest.raises(SgapError, match="--out"):
        report(tmp_path / "a", [tmp_path / "b"])


def test_one_label_for_two_policies_is_told_apart(tmp_path):
    evaluate({"mine": "greedy"}, **TYPED, out=tmp_path / "a")
    evaluate({"mine": "resolve"}, **TYPED, out=tmp_path / "b")
    joined = load_together([tmp_path / "a", tmp_path / "b"])
    assert [row["policy"] for row in joined.rows] == ["mine", f"mine ({tmp_path / 'b'})"]
    assert joined.rows[0]["difference"] == pytest.approx(joined.rows[0]["ratio"] - joined.rows[1]["ratio"])
    assert joined.rows[1]["ratio"] == load_results(tmp_path / "b").rows[0]["ratio"]


@pytest.mark.parametrize("change", [{"seed": 1}, {"orders": 3}, {"past": 1}, {"order": "clustered"}])
def test_other_episodes_are_never_paired(change, tmp_path):
    evaluate(["greedy"], **TYPED, out=tmp_path / "a")
    evaluate(["random"], **TYPED | change, out=tmp_path / "b")
    with pytest.warns(UserWarning, match="shown apart"):
        joined = load_together([tmp_path / "a", tmp_path / "b"])
    assert [len(rows) for rows in joined.by_task().values()] == [1, 1]
    assert [row["difference"] for row in joined.rows] == [None, None]


def test_folders_that_cannot_be_joined(tmp_path):
    evaluate(["greedy"], **TYPED, out=tmp_path / "a")
    with pytest.raises(SgapError, match="an earlier release stored"):
        load_together([tmp_path / "a", shutil.copytree(FIXTURES / "results-v2", tmp_path / "old")])
    evaluate(["random"], **TYPED, out=tmp_path / "b")
    (tmp_path / "b" / "episodes.jsonl").unlink()
    with pytest.raises(SgapError, match="the episodes of random"):
        load_together([tmp_path / "a", tmp_path / "b"])
