"""What other learners need of the environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from sgap_env import Instance, SgapError, generate
from sgap_env.objectives import Linear
from sgap_env.wrappers import MaskInObservation, ScaleFreeReward

GAP = generate("gap", 0, 20, 2)


def rewards(instance, **reset):
    env = ScaleFreeReward(gym.make("SGAP-v0", instance=instance))
    env.reset(**reset)
    found = [env.step(step % 3)[1] for step in range(instance.n_items)]
    return found, instance.value(env.unwrapped.assignment)


@pytest.mark.parametrize("arguments", [{}, {"instance": GAP}, {"family": lambda seed, n_agents=2: GAP, "n_agents": 2}])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_also_pythons_own_error(make, arguments):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("SGAP-v0", frameskip=1, **arguments)
    assert isinstance(caught.value, SgapError)


@pytest.mark.filterwarnings("ignore:.*is different from the unwrapped version")
@pytest.mark.parametrize("wrapper", [MaskInObservation, ScaleFreeReward])
def test_the_checker(wrapper):
    check_env(wrapper(gym.make("SGAP-v0", observation="features")), skip_render_check=True)


def test_the_mask_in_the_observation_is_the_environments():
    envs = gym.make_vec("SGAP-v0", 3, "sync", wrappers=[MaskInObservation], instance=GAP)
    envs.reset(seed=0)
    for _ in range(15):
        seen, _, _, _, info = envs.step([0, 1, 2])
        assert seen["mask"].tolist() == seen["obs"]["action_mask"].tolist() == info["action_mask"].tolist()
    assert (seen["mask"].dtype, seen["mask"].all()) == (bool, False)


@pytest.mark.parametrize("seed", range(3))
def test_scaled_rewards_sum_to_the_value_over_a_constant_of_the_instance(seed):
    unit = np.where(GAP.allowed, GAP.objective.values, 0).max(axis=1).mean()
    found, value = rewards(GAP, seed=seed)
    assert sum(found) == pytest.approx(value / unit)
    assert rewards(Instance(GAP.costs, GAP.budgets, Linear(1e6 * GAP.objective.values)), seed=seed)[0] == pytest.approx(
        found
    )


def test_scaled_rewards_know_nothing_of_unseen_items():
    other = Instance(GAP.costs, GAP.budgets, Linear(GAP.objective.values * np.repeat([[1], [50]], 10, axis=0)))
    first, second = (rewards(each, options={"order": np.arange(20)})[0] for each in (GAP, other))
    assert first[:10] == second[:10]
    assert first[10:] != second[10:]
