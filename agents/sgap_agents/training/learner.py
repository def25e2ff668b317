"""What a run needs of a learner, and the parts that all learners share."""

from abc import ABC, abstractmethod
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from sgap_agents.playing.folder import Arrays
from sgap_agents.playing.policy import LearnedPolicy
from sgap_agents.playing.reader import ReaderPolicy
from sgap_agents.stock import StockPolicy

Trained = LearnedPolicy | ReaderPolicy | StockPolicy
TORCH_SEEDS = 2**32  # Stable-Baselines3 also seeds NumPy's old generator, which takes no more


class Learner(ABC):
    """A network with its optimizer and its environments."""

    steps_per_update: int
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer

    @abstractmethod
    def begin_stage(self, seed: int, steps: int, logger: Logger) -> None:
        """Start new episodes after `steps` steps. From here on, all draws follow from the seed."""

    @abstractmethod
    def update(self, number: int, total: int) -> None:
        """Play `steps_per_update` steps and learn from them, as update `number` of `total`, counting from 0."""

    @abstractmethod
    def policy(self, weights: Arrays | None = None) -> Trained:
        """The policy as it is now, or with the weights of an earlier one."""

    def state(self) -> Arrays:
        """All that a resumed run needs."""
        arrays = {f"network/{name}": array for name, array in arrays_of(self.network).items()}
        for index, state in self.optimizer.state_dict()["state"].items():
            arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in state.items()}
        return arrays

    def restore(self, arrays: Arrays) -> None:
        load_arrays(self.network, under("network/", arrays))
        optimizer = self.optimizer.state_dict()
        for name, array in under("optimizer/", arrays).items():
            index, key = name.split("/")
            optimizer["state"].setdefault(int(index), {})[key] = torch.tensor(array)
        self.optimizer.load_state_dict(optimizer)


class ModelLearner(Learner):
    """A learner that is a Stable-Baselines3 algorithm."""

    model: Any

    def begin_stage(self, seed: int, steps: int, logger: Logger) -> None:
        model: BaseAlgorithm = self.model
        model.num_timesteps = steps
        model.set_logger(logger)
        model.set_random_seed(seed % TORCH_SEEDS)
        assert model.env is not None
        model.env.seed(seed)
        model._last_obs = None  # Stable-Baselines3 has no other way to ask for a reset

    def learn(self, rate: float) -> None:
        self.model.lr_schedule = lambda _: rate
        self.model.learn(self.steps_per_update, reset_num_timesteps=False, log_interval=None)


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def arrays_of(module: torch.nn.Module) -> Arrays:
    return {name: tensor.numpy().copy() for name, tensor in module.state_dict().items()}


def load_arrays(module: torch.nn.Module, arrays: Arrays) -> None:
    module.load_state_dict({name: torch.tensor(arrays[name]) for name in module.state_dict()})
