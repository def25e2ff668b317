"""Stable-Baselines3's view of the native vector environment, and its saved models."""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from sgap_env import SgapError
from sgap_env.vector_env import SgapVectorEnv


class SgapVecEnv(VecEnv):
    """A `VecEnv` of `num_envs` copies in one process. It takes the arguments of `gym.make("SGAP-v0")`."""

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        self.envs = SgapVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        super().__init__(num_envs, self.envs.single_observation_space, self.envs.single_action_space)

    def reset(self) -> Any:
        if any(self._options):
            raise SgapError("reset options are not supported here; pass instance= when making the environment")
        observation, _ = self.envs.reset(seed=self._seeds)
        self._reset_seeds()
        return observation

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observation, rewards, ended, _, info = self.envs.step(self._actions)
        infos: list[dict[str, Any]] = [{"invalid_action": flag} for flag in info["invalid_action"].tolist()]
        for copy in ended.nonzero()[0]:
            infos[copy] = {
                "invalid_action": bool(info["final_info"]["invalid_action"][copy]),
                "terminal_observation": info["final_obs"][copy],
                "TimeLimit.truncated": False,
            }
        return observation, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Any:
        return self.envs.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"the copies have no method {method_name!r}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError("the copies share their settings; make a new environment to change them")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return list(self.envs.render())

    def close(self) -> None:
        self.envs.close()


def load_model(path: Path) -> Any:
    """A saved PPO, A2C, DQN or MaskablePPO model. This runs the pickled code inside the file."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import A2C, DQN, PPO

    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"]["__module__"]
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise SgapError(f"{path} is not a Stable-Baselines3 model: {error}") from None
    if "recurrent" in module or "qrdqn" in module:
        raise SgapError(f"{path} holds a model from {module}; load it yourself and pass the model")
    if "exploration_rate" in data:
        return DQN.load(path, device="cpu")
    algorithm = (
        MaskablePPO if "Maskable" in str(data.get("rollout_buffer_class")) else PPO if "clip_range" in data else A2C
    )
    return algorithm.load(path, device="cpu")
