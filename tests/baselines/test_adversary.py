from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from sgap_baselines import evaluate, proven_ratio, run_episode, solve_offline, stress
from sgap_baselines.adversary.space import DIMENSIONS, STRESS_STARTS, decode
from sgap_env import SgapError, load_instance
from sgap_env.objectives import Coverage, Linear
from whales import whale_and_copies, whale_and_dust


def test_the_space_is_wide_and_its_instances_are_valid():
    instances = [decode(point).instance() for point in np.random.default_rng(0).normal(0.5, 0.5, (300, DIMENSIONS))]
    assert (min(each.n_items for each in instances), max(each.n_items for each in instances)) == (20, 200)
    assert {each.n_agents for each in instances} == set(range(1, 7))
    assert {type(each.objective) for each in instances} == {Linear, Coverage}
    for instance in instances:
        singles = instance.objective.start().item_gains(range(instance.n_items))
        assert singles[0, 0] == singles.max()
    assert all(decode(point, matching=True).instance().is_matching for point in STRESS_STARTS.values())


@pytest.mark.parametrize("policy", ["greedy", "dual-descent"])
def test_random_starts_alone_break_the_heuristics(policy):
    found = stress(policy, budget=8000, starts="random")
    assert found.below_reference
    assert found.ratio_high < proven_ratio("feasible-subgap")
    assert found.episodes <= 8000
    assert "upper bound on the policy's competitive ratio" in str(found)
    env = gym.make("SGAP-v0", instance=found.instance)
    values = [run_episode(env, policy, seed).value for seed in range(150)]
    assert np.mean(values) / solve_offline(found.instance, node_limit=0).value < proven_ratio("feasible-subgap")


@pytest.mark.parametrize("policy", ["feasible-subgap", "submatching"])
def test_the_proven_ratios_survive(policy):
    found = stress(policy, budget=2000)
    assert not found.below_reference
    assert found.reference_ratio == pytest.approx(proven_ratio(policy))
    assert found.instance.is_matching or policy != "submatching"


def test_a_users_function_and_the_seed():
    def first_that_fits(seen):
        return int(seen["action_mask"].argmax())

    first, again, other = (stress(first_that_fits, 1000, seed, "random") for seed in (1, 1, 2))
    assert (str(first), first.instance.fingerprint()) == (str(again), again.instance.fingerprint())
    assert first.instance.fingerprint() != other.instance.fingerprint()


@pytest.mark.parametrize(
    ("arguments", "message"), [(("greedy", 10), "budget"), (("online-optimum",), "no instances for this policy")]
)
def test_bad_arguments(arguments, message):
    with pytest.raises(SgapError, match=message):
        stress(*arguments)


@pytest.mark.parametrize(("make", "ratio"), [(whale_and_copies, 0.040), (whale_and_dust, 0.033)])
def test_robust_falls_below_the_proven_ratio_on_the_whales(make, ratio):
    stored = load_instance(Path(__file__).parents[2] / "docs" / "counter-examples" / f"{make.__name__}.json")
    assert stored.fingerprint() == make(200).fingerprint()
    (row,) = evaluate(["robust"], instance=stored, orders=400).rows
    assert row["ratio"] == pytest.approx(ratio, abs=0.001)
    assert row["ratio_high"] < proven_ratio("feasible-subgap")
