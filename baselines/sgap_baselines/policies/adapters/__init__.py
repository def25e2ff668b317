"""Adapters: users' players, in whatever form they come, as a Policy."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgap_baselines.policies.adapters.hashes import held_by
from sgap_baselines.policies.adapters.model_parts import behind_method, has_their_network
from sgap_baselines.policies.adapters.networks import BatchFunction, LogitsModule, Model
from sgap_baselines.policies.adapters.torch_modules import exported_as_module, is_module, plays_as_in_training
from sgap_baselines.policies.adapters.trained_view import trained_view, warn_of_held_models
from sgap_baselines.policies.adapters.views import Adapter, Statistics, View, Wrapper
from sgap_baselines.policies.base import Policy, is_ours, spec_of
from sgap_baselines.policies.spec import PolicySpec
from sgap_env import Oracle, SgapError
from sgap_env.engine.forms import parse_form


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
            model, or an object with `reset(oracle, rng)` and `act(observation)`. A module may be scripted, traced,
            compiled or exported.
        observation: The environment's form. With "features" a function is called as `f(features, mask)`, where the
            mask is m + 1 bools, and otherwise as `f(observation)`. A model's form is found by itself.
        batched: Whether a function takes arguments with a leading axis of episodes, and returns an action for each.
            Modules and models always do.
        wrappers: Functions from env to env, innermost first. They are applied anew for each episode. For
            `VecFrameStack`, give `lambda env: sgap_env.wrappers.StackFrames(env, n_stack)`.
        statistics: A `VecNormalize`, or its saved file, which is unpickled. A frozen copy is applied where it was in
            training, before or after a frame stack. False says that the player needs none, where we cannot tell.
        deterministic: False lets a module or a model sample its actions.

    Returns:
        A policy for `evaluate`, `stress` or `run_episode`.

    Raises:
        SgapError: If the arguments do not suit the player, or a model was trained on other observations.
    """
    parse_form(observation)
    for name, flag in (("batched", batched), ("deterministic", deterministic)):
        if not isinstance(flag, bool):
            raise SgapError(f"{name} must be true or false; got {flag!r}")
    if not isinstance(wrappers, Sequence) or not all(map(callable, wrappers)):
        raise SgapError(f"wrappers must be a list of functions from env to env; got {wrappers!r}")
    said_plain = statistics is False
    view = View(observation, tuple(wrappers), None if statistics is None or said_plain else Statistics.read(statistics))
    player, deterministic = behind_method(exported_as_module(_instantiated(player)), deterministic)
    has_episodes = hasattr(player, "act") and hasattr(player, "reset")
    if not has_episodes and hasattr(player, "predict") and hasattr(player, "observation_space"):
        return Model(player, trained_view(player, view, said_plain), deterministic)
    if statistics is None and not is_ours(type(player)):
        warn_of_held_models(player)
    if not has_episodes and is_module(player):
        return LogitsModule(player, view, deterministic)
    if not has_episodes and not callable(player):
        raise SgapError(
            f"a {type(player).__name__} is no policy: give a function of the observation, an object with "
            "reset(oracle, rng) and act(observation), or a Stable-Baselines3 model; evaluate also takes names"
        )
    if not deterministic:
        raise SgapError("deterministic=False is for a model or a module; a function or an object decides that itself")
    if not is_ours(type(player)):
        _warn_of_training_mode(player)
    if not has_episodes:
        if observation == "features":
            _check_takes_a_mask(player)
        return BatchFunction(player, view) if batched else _Function(player, view)
    if batched:
        raise SgapError("batched=True is for a function; for an object, subclass BatchPolicy")
    is_ready = isinstance(player, Policy) and view == View() and not said_plain
    return player if is_ready else _Object(player, view)


def from_object(player: Any) -> Policy:
    """What `evaluate` makes of a player that was not adapted. A torch module is then a function like any other."""
    player = _instantiated(player)
    if is_module(player) and not hasattr(player, "predict") and not hasattr(player, "reset"):
        warn_of_held_models(player)
        _warn_of_training_mode(player)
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


def _check_takes_a_mask(function: Any) -> None:
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except ValueError:  # compiled code may not tell
        return
    try:
        signature.bind("features", "mask")
    except TypeError:
        raise SgapError(
            f"a function on the features is called as f(features, mask); this one takes {signature}"
        ) from None


def _warn_of_training_mode(player: Any) -> None:
    """For a player that is called as it is. Stable-Baselines3's networks set their own mode."""
    modules = list(filter(is_module, held_by(player)))
    theirs = {id(layer) for each in modules if has_their_network(each) for layer in each.modules()}
    if any(id(each) not in theirs and plays_as_in_training(each) for each in modules):
        warnings.warn(
            "this policy has a torch module in training mode, whose dropout or batch normalisation will change its "
            "scores; call eval() on the module first",
            stacklevel=3,
        )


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
            self.overflow = player.overflow
            self.privileged = player.privileged
            self.n_agents = player.n_agents
            self.learned_from = player.learned_from
            self.tuned_on = player.tuned_on
            self.version = player.version

    def spec_as_built(self) -> PolicySpec:
        return self.spec.around(spec_of(self.player)) if isinstance(self.player, Policy) else self.spec

    def reset(self, oracle: Oracle, rng: np.random.Generator) -> None:
        self.player.reset(oracle, rng)

    def act(self, observation: Any) -> Any:
        return self.player.act(self.view.seen(observation))
