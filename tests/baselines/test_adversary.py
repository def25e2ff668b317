import gymnasium as gym
import numpy as np
import pytest

from sgap_baselines import proven_ratio, run_episode, solve_offline, stress
from sgap_baselines.adversary.space import DIMENSIONS, STRESS_STARTS, decode
from sgap_env import SgapError
from sgap_env.objectives import Coverage, Linear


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
