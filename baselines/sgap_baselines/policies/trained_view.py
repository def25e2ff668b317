"""Which view a Stable-Baselines3 model was trained with. A model is refused where we cannot reproduce it."""

import contextlib
import dataclasses
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from sgap_baselines.policies.views import View
from sgap_env import SgapError
from sgap_env.engine.features import could_be_features

_WITH_STATISTICS = (
    "adapt(model, statistics=vec_normalize), with the VecNormalize of training or its saved file. "
    "In the command: --policy model.zip,statistics=FILE"
)
_WITH_WRAPPERS = (
    "adapt(model, wrappers=[...]), with the wrappers of training as functions from env to env. "
    "For the command, put that in a module, and give --policy module:attribute"
)


def trained_view(model: Any, given: View) -> View:
    """The view given, in whichever observation form leads to the model's own space.

    Raises:
        SgapError: If the model shows signs of having been trained on something else.
    """
    if not isinstance(getattr(model, "action_space", None), gym.spaces.Discrete):
        raise SgapError("the model's actions are not Discrete, as those of SGAP-v0 are, so no adapt call can play it")
    view = _matching_form(model, given)
    if not view.wrappers and _is_trained_in_wrappers(model):
        raise SgapError(f"the model was trained in wrappers that change observations or actions; use {_WITH_WRAPPERS}")
    _check_statistics(model, view)
    return view


def _matching_form(model: Any, given: View) -> View:
    n_agents, errors = int(model.action_space.n) - 1, []
    for form in dict.fromkeys([given.observation, "dict", "features"]):
        view = dataclasses.replace(given, observation=form)
        try:
            if view.space(n_agents) == model.observation_space:
                return view
        except SgapError:
            raise
        except Exception as error:  # a wrapper for one form may fail on the other
            errors.append(f" On the {form} observation, a wrapper raised {error!r}.")
    wrapped = " in these wrappers" if given.wrappers else ""
    raise SgapError(
        f"the model observes {model.observation_space}, which is no observation of SGAP-v0{wrapped}; "
        f"use {_WITH_WRAPPERS}.{''.join(errors)}"
    )


def _is_trained_in_wrappers(model: Any) -> bool:
    with contextlib.suppress(AttributeError, OSError, EOFError):  # it has no environment, or that is closed
        return any(any(model.env.env_is_wrapped(kind)) for kind in (gym.ObservationWrapper, gym.ActionWrapper))
    return False


def _check_statistics(model: Any, view: View) -> None:
    normalized = _was_normalized(model, view)
    if view.statistics is not None:
        if normalized is not None and normalized != bool(view.statistics.moments):
            trained, given = ("normalised", "leave them as they are") if normalized else ("plain", "normalise them")
            raise SgapError(
                f"the model was trained on {trained} observations, and these statistics {given}; "
                f"use {_WITH_STATISTICS if normalized else 'adapt(model), without statistics'}"
            )
    elif normalized:
        raise SgapError(
            "the model was trained on observations that were normalised or otherwise changed; "
            f"use {_WITH_STATISTICS}. If a wrapper changed them, use {_WITH_WRAPPERS}"
        )
    elif normalized is None and getattr(model, "_last_original_obs", None) is not None:
        # An on-policy model keeps that observation only under VecNormalize. An off-policy one always does.
        if not hasattr(model, "replay_buffer"):
            raise SgapError(f"the model was trained under VecNormalize; use {_WITH_STATISTICS}")
        warnings.warn(
            f"nothing shows whether this model was trained under VecNormalize; if it was, use {_WITH_STATISTICS}",
            stacklevel=5,
        )


def _was_normalized(model: Any, view: View) -> bool | None:
    """From its live environment, or else from its last observation of training, which a saved model keeps."""
    live = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if live is not None and live.norm_obs:
        return True
    last, space = getattr(model, "_last_obs", None), model.observation_space
    if last is None:
        return None
    if not _could_be_plain(last, space, view):
        return True
    # Normalised numbers are float32, and some of them are negative.
    would_show = not view.wrappers or (isinstance(space, gym.spaces.Box) and bool((space.low >= 0).all()))
    return False if would_show else None


def _could_be_plain(batch: Any, space: gym.Space[Any], view: View) -> bool:
    if isinstance(space, gym.spaces.Dict):
        return all(_could_be_plain(batch[key], part, view) for key, part in space.items())
    if not all(space.contains(row) for row in batch):
        return False
    if space.dtype == np.float64 and batch.dtype != np.float64:
        return False
    return bool(view.wrappers) or view.observation == "dict" or could_be_features(batch)
