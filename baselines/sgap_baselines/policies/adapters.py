"""Users' policies, in whatever form they come, as a Policy."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from sgap_baselines.policies.base import Observation, Policy
from sgap_env import Instance, Oracle, SgapError
from sgap_env.features import N_FEATURES


def from_object(policy: Any) -> Policy:
    """From a Policy, an object with `reset` and `act`, a Stable-Baselines3 model or a function."""
    if inspect.isclass(policy):
        try:
            inspect.signature(policy).bind()
        except TypeError as error:
            raise SgapError(f"{policy.__name__} needs arguments ({error}); pass an object of it") from None
        policy = policy()
    if isinstance(policy, Policy):
        return policy
    if hasattr(policy, "act") and hasattr(policy, "reset"):
        return _DuckTyped(policy)
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        return _Model(policy)
    if callable(policy):
        return _Function(policy)
    raise SgapError(
        f"a {type(policy).__name__} is no policy: give a name, a function of the observation, "
        "an object with reset(oracle, rng) and act(observation), or a Stable-Baselines3 model"
    )


class _Function(Policy):
    def __init__(self, function: Callable[[Observation], int]) -> None:
        self.function = function

    def act(self, observation: Observation) -> int:
        return self.function(observation)


class _DuckTyped(Policy):
    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        self.inner.reset(oracle, rng)

    def act(self, observation: Observation) -> Any:
        return self.inner.act(observation)


class _Model(Policy):
    """Plays deterministically, on the observation form that the model was trained on."""

    def __init__(self, model: Any) -> None:
        if (
            getattr(model, "get_vec_normalize_env", lambda: None)() is not None
            and model.get_vec_normalize_env().norm_obs
        ):
            raise SgapError(
                "the model was trained on VecNormalize observations; wrap it in a function that applies them"
            )
        self.model, self.n_agents = model, int(model.action_space.n) - 1
        if not isinstance(model.observation_space, gym.spaces.Dict):
            if model.observation_space.shape != (self.n_agents * N_FEATURES,):
                raise SgapError(f"the model observes {model.observation_space}, which is no observation of SGAP-v0")
            self.observation = "features"
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        self._state = None  # of a recurrent model

    def act(self, observation: Any) -> int:
        masks = {}
        if self._takes_masks:
            mask = observation["action_mask"] if self.observation == "dict" else np.append(observation[::N_FEATURES], 1)
            masks["action_masks"] = mask.astype(bool)
        action, self._state = self.model.predict(observation, state=self._state, deterministic=True, **masks)
        return int(action)

    def refusal(self, instance: Instance) -> str | None:
        if instance.n_agents == self.n_agents:
            return None
        return f"the model was trained with {self.n_agents} agents and the instance has {instance.n_agents}"
