"""A results folder gives its stored numbers only to the policy that earned them."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import warnings

import pytest
import torch
from record_fixtures import FIXTURES, SAMPLE_RUN
from sb3_contrib import MaskablePPO

from sgap_baselines import Policy, adapt, evaluate, load_results
from sgap_baselines.evaluation.tasks import Selection, make_tasks
from sgap_baselines.policies.prices import Threshold
from sgap_env import SgapError
from sgap_env.env import SgapEnv

SMALL = {"family": "gap", "n_items": 8, "n_agents": 2, "instances": 3, "orders": 3}
SOURCE = """
import functools, helpers, numpy as np, torch
from sgap_baselines import Policy

LIMIT, TABLE, NAMES = 0.5, [{"limit": np.array([0.5])}], {"a", "b", "c"}
NETWORK = torch.nn.Linear(1, 1)
NETWORK.weight.data.fill_(1.0), NETWORK.bias.data.fill_(0.0)

@functools.cache
def hurdle():
    return 0.25

class Base(Policy):
    floor = 0.1

class Mine(Base):
    __slots__ = ("slot",)

    def __init__(self):
        self.own, self.slot, self.partial = torch.ones(2, dtype=torch.bfloat16), 0.2, functools.partial(max, 0.1)
        self.seen, self.calls = None, 0

    @torch.no_grad()
    def act(self, seen):
        self.seen, self.calls = seen, self.calls + 1
        limits = [LIMIT, TABLE[0]["limit"][0], hurdle(), helpers.limit(), self.floor, self.slot, len(NAMES) / 9]
        gain = NETWORK(torch.tensor([seen["gains"][0]]).float()) * self.own[0]
        return 0 if gain > self.partial(max(each for each in limits)) else 2
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "helpers.py").write_text("SCALE = 0.3\ndef limit(): return SCALE\n")
    (tmp_path / "my_policy.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_policy")
    del sys.modules["my_policy"], sys.modules["helpers"]


def run(policy, folder):
    return evaluate({"mine": policy}, **SMALL, out=folder / "run")


# Most changes are too small to show in any episode.
@pytest.mark.parametrize(
    ("change", "place"),
    [
        ("NETWORK.weight.data *= 1.00001", "NETWORK"),
        ("policy.own[1] = 2", "own"),
        ("LIMIT = 0.4", "LIMIT"),
        ("TABLE[0]['limit'][0] = 0.4", "TABLE"),
        ("NAMES.add('d')", "NAMES"),
        ("helpers.SCALE = 0.2", "SCALE"),
        ("hurdle = functools.cache(lambda: 0.2)", "hurdle"),
        ("Base.floor = 0.2", "floor"),
        ("policy.slot = 0.3", "slot"),
        ("policy.partial = functools.partial(max, 0.2)", "partial"),
    ],
)
def test_any_part_that_can_be_reached_identifies_a_policy(mine, tmp_path, change, place):
    mine.policy = mine.Mine()
    first = run(mine.policy, tmp_path)
    assert run(mine.policy, tmp_path).episodes == run(mine.Mine(), tmp_path).episodes == first.episodes
    exec(change, vars(mine))
    with pytest.raises(SgapError, match=rf"mine on gap 8x2 has changed, at \S*{place}"):
        run(mine.policy, tmp_path)


def test_another_process_resumes_without_repeating_everything(mine, tmp_path):
    first = run(mine.Mine(), tmp_path)
    code = (
        "import my_policy; from sgap_baselines import evaluate; stages = set();"
        "note = lambda stage, *_: stages.add(stage);"
        f"r = evaluate({{'mine': my_policy.Mine()}}, **{SMALL}, out='run', progress=note);"
        "print(r.rows[0]['ratio'], stages)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == f"{first.rows[0]['ratio']} set()\n", done.stderr


def test_a_subclass_of_ours_counts_with_its_attributes(tmp_path):
    class Mine(Threshold):
        pass

    policy = Mine()
    policy.extra = 1
    run(policy, tmp_path)
    policy.extra = 2
    with pytest.raises(SgapError, match="extra"):
        run(policy, tmp_path)


def test_a_change_out_of_reach_shows_in_the_replays_of_any_instance(tmp_path, monkeypatch):
    def reads_outside(seen):
        word = os.getenv("MY_SETTING")
        if word == "raise":
            raise RuntimeError("gone")
        return 2 if word == repr(seen["budgets"][0]) else int(seen["gains"].argmax())

    run(reads_outside, tmp_path)
    (task,) = make_tasks(Selection("gap", instances=3, options={"n_items": 8, "n_agents": 2}))
    for word, message in [("raise", "it raises RuntimeError: gone")] + [
        (repr(each.budgets[0]), "") for each in task.instances
    ]:
        monkeypatch.setenv("MY_SETTING", word)
        with pytest.raises(SgapError, match=f"does not repeat its stored episodes.*{message}"):
            run(reads_outside, tmp_path)


def test_weights_that_load_on_first_use_have_every_episode_repeated(tmp_path):
    class Lazy(Policy):
        weights = None

        def act(self, seen):
            self.weights = self.weights or json.loads((tmp_path / "weights.json").read_text())
            return int(seen["gains"].argmax())

    (tmp_path / "weights.json").write_text("[1]")
    run(Lazy(), tmp_path)
    log = tmp_path / "run" / "episodes.jsonl"
    first, second, *rest = log.read_text().splitlines(keepends=True)  # the second is not among the sampled replays
    log.write_text("".join([first, json.dumps(json.loads(second) | {"value": 0.001}) + "\n", *rest]))
    run(Lazy(), tmp_path)
    (tmp_path / "weights.json").write_text("[2]")
    with pytest.raises(SgapError, match="does not repeat"):
        run(Lazy(), tmp_path)


def test_a_models_weights_identify_it(tmp_path):
    model = MaskablePPO("MlpPolicy", SgapEnv(observation="features", n_agents=2), seed=0)
    model.save(tmp_path / "model.zip")
    assert (
        run(model, tmp_path).episodes
        == run(model, tmp_path).episodes
        == run(str(tmp_path / "model.zip"), tmp_path).episodes
    )
    model.policy.action_net.weight.data *= 1.05
    with pytest.raises(SgapError, match="action_net"):
        run(model, tmp_path)


@pytest.mark.parametrize("batched", [False, True])
def test_torch_is_seeded_per_episode_and_left_as_it_was(batched):
    policy = adapt(lambda seen: torch.randint(3, seen["progress"].shape[:-1]).numpy()[()], batched=batched)
    before = torch.get_rng_state()
    first = [each["value"] for each in evaluate([policy], **SMALL).episodes]
    assert (torch.get_rng_state() == before).all()
    torch.rand(3)
    assert [each["value"] for each in evaluate([policy], **SMALL).episodes] == first
    assert len(set(first)) > 3


def test_a_folder_of_version_1_gets_new_bounds_and_is_then_current(tmp_path):
    folder = shutil.copytree(FIXTURES / "results-v1", tmp_path / "run")
    records = [json.loads(line) for line in (folder / "instances.jsonl").read_text().splitlines()]
    loose = [record | {"upper_bound": 2 * record["upper_bound"]} for record in records]
    (folder / "instances.jsonl").write_text("".join(json.dumps(record) + "\n" for record in loose))
    with pytest.warns(UserWarning, match="format version 1"):
        stored = load_results(folder)
    resumed = evaluate(**SAMPLE_RUN, out=folder)
    assert [row["ratio"] for row in resumed.rows] == pytest.approx([row["ratio"] for row in stored.rows])
    with warnings.catch_warnings(action="error"):
        assert load_results(folder).rows == resumed.rows == evaluate(**SAMPLE_RUN, out=folder).rows


@pytest.mark.parametrize("line", range(12))
def test_a_folder_of_version_1_with_any_wrong_episode_is_refused_and_left_alone(tmp_path, line):
    folder = shutil.copytree(FIXTURES / "results-v1", tmp_path / "run")
    episodes = [json.loads(each) for each in (folder / "episodes.jsonl").read_text().splitlines()]
    episodes[line]["value"] += 0.1
    (folder / "episodes.jsonl").write_text("".join(json.dumps(each) + "\n" for each in episodes))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(SgapError, match="does not repeat"):
        evaluate(**SAMPLE_RUN, out=folder)
    assert {path: path.read_bytes() for path in before} == before


def test_a_folder_of_version_2_opens_and_resumes(tmp_path):
    stored = load_results(FIXTURES / "results-v2")
    resumed = evaluate(**SAMPLE_RUN, out=shutil.copytree(FIXTURES / "results-v2", tmp_path / "run"))
    assert (resumed.episodes, resumed.instances) == (stored.episodes, stored.instances)
    assert [row["worst_ratio"] for row in resumed.rows] == [row["worst_ratio"] for row in stored.rows]
