"""The environment as the learner sees it: inputs for observations, and rewards relative to the optimum."""

import functools
from collections.abc import Callable, Collection, Generator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer, MaskableRolloutBufferSamples

from sgap_agents.config import TrainConfig
from sgap_agents.playing.inputs import (
    GROUPS,
    MARKET_CHARGE,
    N_AMOUNTS,
    N_COLUMNS,
    N_INPUTS,
    OVERLAP,
    PRESENT,
    SHARED,
    SUPPLY_CHARGE,
    USEFUL,
    Inputs,
    Rows,
)
from sgap_agents.playing.watch import Watch
from sgap_agents.sb3 import SgapVecEnv
from sgap_baselines.policies.base import Observation
from sgap_baselines.solvers.search import offline_greedy
from sgap_env import Instance
from sgap_env.arrays import Floats
from sgap_env.jit import compiled
from sgap_env.seeds import TRAINING_SEEDS, derive_seed

WIDTH = N_COLUMNS + N_AMOUNTS + 2
COMMON_SHARE = 0.3  # of the twins' common error, which the critic still fits
RETURN = 4.0  # of an episode that matches offline greedy, if that takes USUAL_PICKS items
USUAL_PICKS = 20


def hidden_columns(without: Collection[str]) -> list[int]:
    """The columns that an ablation sets to 0. The overlap is weighted by the plan, so it goes with the prices."""
    groups = {*without, *(["overlap"] if "prices" in without else [])}
    beyond_inputs = {
        "prices": [MARKET_CHARGE],
        "overlap": [OVERLAP],
        "outlook": [SHARED, SUPPLY_CHARGE],
        "terms": range(N_INPUTS, N_COLUMNS),
        "privileged": range(N_COLUMNS, WIDTH),
    }
    return sorted({column for table in (GROUPS, beyond_inputs) for group in groups for column in table.get(group, ())})


class TrainingEnv(SgapVecEnv):
    """Offline greedy stands in for each instance's optimum. Only rewards and the critic's columns use it."""

    def __init__(self, config: TrainConfig, draw: Callable[[int], Instance], n_agents: int) -> None:
        copies, draw = config.copies, functools.lru_cache(maxsize=1)(draw)  # twins restart one after another
        super().__init__(copies, family=lambda seed, **_: draw(seed), n_agents=n_agents, pad_agents=True)
        self.observation_space = spaces.Box(-np.inf, np.inf, (n_agents, WIDTH), np.float32)
        self._twins, self._balance, self._hidden = (
            config.twins,
            config.balance,
            hidden_columns(config.without),
        )
        self._targets, self._earned = np.ones((copies, 2)), np.zeros(copies)
        self._watch = Watch(config.watch, copies)
        self._masks = np.ones((copies, n_agents + 1), np.bool_)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Whatever the seed, the episodes' own come from the training range. Twins share theirs."""
        self._seeds = [
            TRAINING_SEEDS + derive_seed(seed or 0, copy // self._twins) // 2 for copy in range(self.num_envs)
        ]
        return self._seeds

    def reset(self) -> Rows:
        self._inputs = Inputs(self.envs.oracle)
        return self._observe(super().reset(), range(self.num_envs))

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observation, gains, ended, *_ = self.envs.step(self._actions)
        rewards = gains / self._targets[:, 0]
        self._earned += rewards
        rewards *= self._targets[:, 1]
        infos: list[dict[str, Any]] = [{}] * self.num_envs  # nothing is ever truncated, so PPO needs none
        return (
            self._observe(observation, ended.nonzero()[0].tolist()),
            rewards.astype(np.float32),
            ended,
            infos,
        )

    def action_masks(self) -> Any:
        return self._masks.copy()

    def _observe(self, observation: Observation, started: Collection[int]) -> Rows:
        for copy in started:
            optimum, picks = _target(self.envs.instance(copy))
            # Few picks mean large, noisy rewards, which would drown the instances with many.
            self._targets[copy], self._earned[copy] = (
                (optimum, RETURN * (picks / USUAL_PICKS) ** self._balance),
                0.0,
            )
        rows = _with_critic_columns(*self._inputs(observation), self._targets, self._earned)
        self._watch.restrict(observation, rows)
        self._masks[:, :-1] = rows[:, :, USEFUL]
        if self._hidden:
            rows[:, :, self._hidden] = 0
        return rows


class TwinBuffer(MaskableRolloutBuffer):
    """Takes the twins' mean off each advantage. That removes the luck of the arrivals, and no action affects it.

    Most of it comes off the critic's targets too, since the advantages need only the differences between twins.
    """

    def __init__(self, *args: Any, twins: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._twins = twins

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._twins > 1:
            grouped = self.advantages.reshape(self.buffer_size, -1, self._twins)
            common = grouped.mean(axis=2, keepdims=True)
            grouped -= common
            self.returns.reshape(grouped.shape)[:] -= (1 - COMMON_SHARE) * common

    def get(self, batch_size: int | None = None) -> Generator[MaskableRolloutBufferSamples, None, None]:  # type: ignore[override]
        """Twins stay in one batch, or the luck that they share would not cancel in the critic's gradient."""
        if not self.generator_ready:
            for name in ("observations", "actions", "values", "log_probs", "advantages", "returns", "action_masks"):
                array = getattr(self, name)
                setattr(self, name, array.reshape(self.buffer_size * self.n_envs, *array.shape[2:]))
            self.generator_ready = True
        indices = np.arange(len(self.returns)).reshape(-1, self._twins)
        indices = indices[torch.randperm(len(indices)).numpy()].ravel()
        step = batch_size or len(indices)
        for first in range(0, len(indices), step):
            yield self._get_samples(indices[first : first + step])


@functools.lru_cache(maxsize=64)
def _target(instance: Instance) -> tuple[float, int]:
    assignment, value = offline_greedy(instance)
    return value or 1.0, max(int((assignment >= 0).sum()), 1)


@compiled
def _with_critic_columns(rows: Rows, amounts: Floats, targets: Floats, earned: Floats) -> Rows:
    wide = np.zeros((len(rows), rows.shape[1], WIDTH), np.float32)
    for copy in range(len(rows)):
        m, (optimum, full_return) = 0, targets[copy]
        for agent in range(rows.shape[1]):
            m += int(rows[copy, agent, PRESENT])
        for agent in range(m):
            for column in range(N_COLUMNS):
                wide[copy, agent, column] = rows[copy, agent, column]
            for column in range(N_AMOUNTS):
                share = min(m * amounts[copy, agent, column] / optimum, 3.0)
                wide[copy, agent, N_COLUMNS + column] = share * full_return * (0.25 if column in (0, 1, 5) else 1.0)
            wide[copy, agent, -2] = full_return / RETURN
            wide[copy, agent, -1] = (1.0 - earned[copy]) * full_return / RETURN
    return wide
