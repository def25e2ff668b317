"""Users' policies, in whatever form they come, as a Policy."""

import inspect
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgap_baselines.policies.base import Policy
from sgap_baselines.policies.networks import BatchFunction, LogitsModule, Model
from sgap_baselines.policies.trained_view import trained_view
from sgap_baselines.policies.views import Adapter, Statistics, View, Wrapper
from sgap_env import Oracle, SgapError
from sgap_env.engine.episodes import OBSERVATION_FORMS
from sgap_env.errors import unknown_name


def adapt(
    player: Any,
    *,
    observation: str = "dict",
    batched: bool = False,
    wrappers: Sequence[Wrapper] = (),
    statistics: Any = None,
    deterministic: bool = True,
) -> Policy:
    """Make a policy that shows a player what it saw in training. Scores come from the unwrapped environment.

    Args:
        player: A function that returns an action, a torch module that returns m + 1 logits, a Stable-Baselines3
            model, or an object with `reset(oracle, rng)` and `act(observation)`.
        observation: The environment's form. With "dict" a function is called as `f(observation)`, and with
            "features" as `f(features, mask)`, where the mask is m + 1 bools. A model's form is found by itself.
        batched: Whether a function takes arguments with a leading axis of episodes, and returns an action for each.
            Modules and models always do.
        wrappers: Functions from env to env, innermost first. They are applied anew for each episode.
        statistics: A `VecNormalize`, or its saved file, which is unpickled. A frozen copy follows the wrappers.
        deterministic: False lets a module or a model sample its actions.

    Returns:
        A policy for `evaluate`, `stress` or `run_episode`.

    Raises:
        SgapError: If the arguments do not suit the player, or a model was trained on other observations.
    """
    if observation not in OBSERVATION_FORMS:
        raise unknown_name("observation", observation, OBSERVATION_FORMS)
    for name, flag in (("batched", batched), ("deterministic", deterministic)):
        if not isinstance(flag, bool):
            raise SgapError(f"{name} must be true or false; got {flag!r}")
    if not isinstance(wrappers, Sequence) or not all(map(callable, wrappers)):
        raise SgapError(f"wrappers must be a list of functions from env to env; got {wrappers!r}")
    view = View(observation, tuple(wrappers), None if statistics is None else Statistics.read(statistics))
    player = _instantiated(player)
    has_episodes = hasattr(player, "act") and hasattr(player, "reset")
    if not has_episodes and hasattr(player, "predict") and hasattr(player, "observation_space"):
        return Model(player, trained_view(player, view), deterministic)
    if not has_episodes and _is_module(player):
        return LogitsModule(player, view, deterministic)
    if not has_episodes and not callable(player):
        raise SgapError(
            f"a {type(player).__name__} is no policy: give a function of the observation, an object with "
            "reset(oracle, rng) and act(observation), or a Stable-Baselines3 model; evaluate also takes names"
        )
    if not deterministic:
        raise SgapError("deterministic=False is for a model or a module; a function or an object decides that itself")
    if not has_episodes:
        return BatchFunction(player, view) if batched else _Function(player, view)
    if batched:
        raise SgapError("batched=True is for a function; for an object, subclass BatchPolicy")
    return player if isinstance(player, Policy) and view == View() else _Object(player, view)


def from_object(player: Any) -> Policy:
    """What `evaluate` makes of a player that was not adapted. A torch module is then a function like any other."""
    player = _instantiated(player)
    if _is_module(player) and not hasattr(player, "predict") and not hasattr(player, "reset"):
        return _Function(player, View())
    return adapt(player)


def _instantiated(player: Any) -> Any:
    if not inspect.isclass(player):
        return player
    try:
        inspect.signature(player).bind()
    except TypeError as error:
        raise SgapError(f"{player.__name__} needs arguments ({error}); pass an object of it") from None
    return player()


def _is_module(player: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(player, torch.nn.Module)


class _Function(Adapter):
    def act(self, observation: Any) -> Any:
        seen = self.view.seen(observation)
        return self.player(seen, self.view.mask(observation)) if self.observation == "features" else self.player(seen)


class _Object(Adapter):
    def __init__(self, player: Any, view: View) -> None:
        super().__init__(player, view)
        if isinstance(player, Policy):
            if isinstance(player, Adapter):
                raise SgapError("this policy is adapted already; give all arguments in one call of adapt")
            self.overflow, self.privileged, self.n_agents = player.overflow, player.privileged, player.n_agents

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        self.player.reset(oracle, rng)

    def act(self, observation: Any) -> Any:
        return self.player.act(self.view.seen(observation))
