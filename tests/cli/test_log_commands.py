"""A user's log, through the commands."""

import json

import numpy as np
import pytest

from sgap_agents import load_policy
from sgap_agents.config import TrainConfig
from sgap_agents.training import train
from sgap_baselines import evaluate
from sgap_baselines.tuning import material
from sgap_cli.main import app

SMALL = {"steps": 256, "copies": 8, "rollout": 16, "batch_size": 64, "validation_episodes": 8}


def write_log(path, future_value=1.0):
    """The newest row comes first."""
    values = np.random.default_rng(0).random(200) * np.repeat([1.0, future_value], [120, 80])
    rows = [f"r{time},s,{value},1,40,{time}\n" for time, value in enumerate(values)]
    path.write_text("item,agent,value,cost,budget,time\n" + "".join(reversed(rows)))
    return str(path)


@pytest.fixture
def sgap(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(material, "MOST_EPISODES", 4)
    monkeypatch.setattr(material, "MOST_GENERATIONS", 1)
    write_log(tmp_path / "log.csv")
    (tmp_path / "small.toml").write_text("".join(f"{name} = {value}\n" for name, value in SMALL.items()))

    def run(words):
        app(words.split(), standalone_mode=False)
        return capfd.readouterr().out

    return run


def test_training_on_a_log_ends_out_of_sample_against_tuned_rivals(sgap):
    table = sgap("train --instance log.csv --window 10 --init generalist --config small.toml --out p")
    assert "log.csv, future windows of 10: 8 instances" in table and "in-sample" not in table
    assert "Tuned on the past of log.csv: " in table and "all ordinary families" not in table
    suggested = table.partition("Use it with: sgap ")[2].strip()
    assert "log.csv, future windows of 10: 8 instances" in sgap(suggested)
    assert "p (in-sample)" in sgap("compare --instance log.csv --policy p --orders 2")
    assert "p (in-sample)" in sgap("compare --instance log.csv --policy p --orders 2 --window 10 --test-share 0.5")


def test_training_on_a_whole_file_says_that_it_is_in_sample(sgap, tmp_path):
    table = sgap("train --instance log.csv --config small.toml --out p --no-tune")
    assert "learned (in-sample)" in table and "Tuned on all ordinary families" in table
    sgap("train --family gap --init p --config small.toml --out q --no-compare")
    assert "q (in-sample)" in sgap("compare --instance log.csv --window 10 --policy q --orders 2")
    record = json.loads((tmp_path / "p" / "training.json").read_text())
    del record["learned_from"]  # as the first release wrote it
    (tmp_path / "p" / "training.json").write_text(json.dumps(record))
    assert evaluate([load_policy("p")], instance="log.csv", orders=2).rows[0]["in_sample"]


def test_the_weights_do_not_depend_on_the_future(tmp_path):
    trained = [
        train(
            TrainConfig(instances=write_log(tmp_path / f"{factor}.csv", factor), window=10, **SMALL),
            tmp_path / f"p{factor}",
        )
        for factor in (1, 5)
    ]
    assert all((trained[0].weights[name] == array).all() for name, array in trained[1].weights.items())
    curves = [np.loadtxt(tmp_path / f"p{factor}" / "curve.csv", delimiter=",", skiprows=1) for factor in (1, 5)]
    assert (curves[0][:, 1] == curves[1][:, 1]).all()


def test_tune_writes_a_file_that_compare_reads(sgap):
    suggested = "sgap compare --policy tuned-resolve.json --policy baselines --instance log.csv --window 10"
    assert suggested in sgap("tune resolve --instance log.csv --window 10")
    assert json.loads(sgap("tune resolve --instance log.csv --window 10 --json"))["version"] == 1
    table = sgap("compare --instance log.csv --window 10 --policy tuned-resolve.json --order recorded")
    assert "Tuned on the past of log.csv: tuned-resolve.json" in table and "in recorded order" in table
