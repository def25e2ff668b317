"""Small wrappers for learners that need more than the plain environment gives."""

from typing import Any

import gymnasium as gym
import numpy as np


class MaskInObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observes `{"obs": the observation, "mask": m + 1 bools}`, which is where Tianshou looks for a mask.

    Args:
        env: An SGAP environment, in any wrappers.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        mask = gym.spaces.Box(0, 1, self._mask().shape, np.bool_)  # type: ignore[arg-type]
        self.observation_space = gym.spaces.Dict(obs=env.observation_space, mask=mask)

    def observation(self, observation: Any) -> dict[str, Any]:
        return {"obs": observation, "mask": self._mask()}

    def _mask(self) -> Any:
        return np.asarray(self.env.get_wrapper_attr("action_masks")(), dtype=np.bool_)
