"""A results folder gives its stored numbers only to the policy that earned them."""

import importlib
import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import warnings
import weakref
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType, SimpleNamespace
from unittest import mock

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from sb3_contrib import MaskablePPO

from sgap_baselines import Policy, adapt, evaluate, make_policy
from sgap_baselines.evaluation.tasks import Selection, make_tasks
from sgap_baselines.policies.baselines.prices import Threshold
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


def stages_of(policy, folder):
    """Those that the run goes through. There are none if it only replays its sample."""
    stages = set()
    evaluate({"mine": policy}, **SMALL, out=folder / "run", progress=lambda stage, *_: stages.add(stage))
    return stages


class Holds(Policy):
    def __init__(self, held):
        self.held = held

    def act(self, seen):
        return int(seen["gains"].argmax())


class Raises:
    __slots__ = ("unset",)

    def __getattribute__(self, name):
        raise RuntimeError(name)

    def __repr__(self):
        raise RuntimeError


class Endless:
    def __getattr__(self, name):
        return Endless()


def circle():
    members = [Holds(None)]
    members[0].held = {members[0]: members, "set": {members[0]}}
    return members


def chain():
    last = None
    for _ in range(3000):
        last = SimpleNamespace(previous=last)
    return last


def finished_thread():
    thread = threading.Thread(target=print)
    thread.start()
    thread.join()
    return thread


def pydantic_model(number):
    class Settings(pytest.importorskip("pydantic").BaseModel):
        later: "Undefined | None" = None  # noqa: F821
        limit: float = 0.0

    return Settings.model_construct(limit=number)


def linear(number):
    layer = torch.nn.Linear(1, 1, bias=False)
    layer.weight.data.fill_(number)
    return layer


AWKWARD = {
    "lock": threading.Lock,
    "thread": finished_thread,
    "logger": lambda: logging.getLogger("mine"),
    "file": tempfile.TemporaryFile,
    "folder": tempfile.TemporaryDirectory,
    "generator": lambda: (each for each in range(3)),
    "dead proxy": lambda: weakref.proxy(Endless()),
    "endless proxy": Endless,
    "raising": lambda: [Raises(), {Raises(): 1}],
    "mock": mock.MagicMock,
    "circle": circle,
    "chain": chain,
    "module": lambda: np,
    "lazy layer": lambda: torch.nn.LazyLinear(1),
}
HOLDERS = {
    "pydantic": pydantic_model,
    "traced": lambda number: torch.jit.trace(linear(number), torch.zeros(1)),
    "layer's setting": torch.nn.LeakyReLU,
    "frame": lambda number: pd.DataFrame({"limit": [number]}),
    "sparse": lambda number: scipy.sparse.csr_array([[number]]),
    "objects": lambda number: np.array([None, number]),
    "fraction": Fraction,
    "subclass of float": type("Share", (float,), {}),
    "path": lambda number: Path(str(number)),
    "key": lambda number: {number: None},
    "view": lambda number: MappingProxyType({"limit": number}),
    "many": lambda number: [[0]] * 100 + [[number]],
    "method": lambda number: Holds(number).act,
    "numba": lambda number: numba.njit(lambda: number),
    "rule of ours": lambda number: make_policy("handover", share=number, policy="greedy"),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_what_cannot_be_hashed_is_passed_over_and_hides_nothing_else(kind, tmp_path):
    run(Holds([AWKWARD[kind](), 0.5]), tmp_path)
    assert stages_of(Holds([AWKWARD[kind](), 0.5]), tmp_path) == set()
    with pytest.raises(SgapError, match=r"has changed, at policy\.held\.1"):
        run(Holds([AWKWARD[kind](), 0.25]), tmp_path)


@pytest.mark.filterwarnings("ignore:.*torch.jit")
@pytest.mark.parametrize("kind", HOLDERS)
def test_a_number_counts_wherever_it_is_held(kind, tmp_path):
    run(Holds(HOLDERS[kind](0.5)), tmp_path)
    assert stages_of(Holds(HOLDERS[kind](0.5)), tmp_path) == set()
    with pytest.raises(SgapError, match=r"has changed, at policy\.held"):
        run(Holds(HOLDERS[kind](0.25)), tmp_path)


SCRIPT = """
argmax = "unrelated"
GLOBAL = 0.001

def helper():
    return 0.002

def make(enclosed):
    def choose(seen, default=0.003, *, keyword=0.004):
        "A docstring."
        import imported_late
        limits = [each + 0.005 for each in (GLOBAL, helper(), enclosed, default, keyword, imported_late.LIMIT)]
        return int(seen["gains"].argmax()) if seen["gains"].max() > min(limits) else 2
    return choose

class Mine:
    floor = 0.006
    choose = staticmethod(make(0.007))

    @property
    def ceiling(self):
        return 0.008

    def reset(self, oracle, rng):
        pass

    def act(self, seen):
        return self.choose(seen)
"""


@pytest.fixture(params=["in a file", "without a file"])
def script(request, tmp_path, monkeypatch):
    """Gives the policy of the script after one edit, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edited(old="", new=""):
        sys.modules.pop("imported_late", None)
        (tmp_path / "imported_late.py").write_text("LIMIT = 0.009".replace(old, new))
        importlib.invalidate_caches()
        text = SCRIPT.replace(old, new)
        (tmp_path / "script.py").write_text(text)
        namespace = {}
        exec(compile(text, tmp_path / "script.py" if request.param == "in a file" else "<string>", "exec"), namespace)
        return namespace["Mine"]()

    yield edited
    sys.modules.pop("imported_late", None)


def test_any_constant_of_a_script_counts(script, tmp_path):
    run(script(), tmp_path)
    for digit in range(1, 10):
        with pytest.raises(SgapError, match="has changed"):
            run(script(f"0.00{digit}", f"0.00{digit}1"), tmp_path)


def test_an_unrelated_edit_costs_nothing(script, tmp_path):
    run(script(), tmp_path)
    assert stages_of(script('"unrelated"', '"edited"\n\n\ndef report(): return 1'), tmp_path) == set()


def test_another_edit_of_the_source_has_every_episode_repeated_once(script, tmp_path):
    run(script(), tmp_path)
    assert stages_of(script("> min", ">= min"), tmp_path) == {"Checking stored episodes"}
    assert stages_of(script("> min", ">= min"), tmp_path) == set()
    run(script("A docstring", "Other words"), tmp_path)
    with pytest.raises(SgapError, match="does not repeat"):
        run(script("> min", "< min"), tmp_path)


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_state_that_the_first_episode_leaves_alone_refuses_nothing(tmp_path, is_interrupted):
    class Counts(Holds):
        def reset(self, oracle, rng):
            self.episodes += 1
            self.held += self.episodes == 5

    def interrupt(stage, done, total):
        if is_interrupted and stage == "Playing" and done:
            raise KeyboardInterrupt

    def fresh():
        policy = Counts(0)
        policy.episodes = 0
        return policy

    policy = fresh()
    with pytest.raises(KeyboardInterrupt) if is_interrupted else warnings.catch_warnings():
        evaluate({"mine": policy}, **SMALL, out=tmp_path / "run", progress=interrupt)
    assert policy.held == 1
    assert run(policy, tmp_path).episodes == run(fresh(), tmp_path).episodes


def test_our_policies_count_by_their_settings_and_not_by_their_module(tmp_path, monkeypatch):
    run("patient,policy=threshold", tmp_path)
    monkeypatch.setattr(Threshold, "__module__", "sgap_baselines.elsewhere")
    assert stages_of("patient,policy=threshold", tmp_path) == set()
    with pytest.raises(SgapError, match=r"different configuration \(policies\)"):
        run("patient,policy=threshold,near=0.90001", tmp_path)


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
