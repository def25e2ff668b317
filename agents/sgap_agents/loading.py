"""From a name, a folder or a model file to a policy."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sgap_agents.playing.folder import (
    POLICY_FORMAT,
    POLICY_VERSION,
    TRAINING_FILE,
    TRAINING_FORMAT,
    TRAINING_VERSION,
    Arrays,
    check_weights,
    read_arrays,
)
from sgap_agents.playing.inputs import INPUTS_VERSION
from sgap_agents.playing.policy import LearnedPolicy, weight_shapes
from sgap_agents.playing.reader import READER_INPUTS_VERSION, ReaderPolicy, reader_shapes
from sgap_baselines.policies.adapters import adapt
from sgap_baselines.policies.base import Policy
from sgap_baselines.policies.patient import Patience
from sgap_baselines.policies.registry import SHIPPED, VERSIONS, newest_version
from sgap_env import SgapError
from sgap_env.errors import MissingExtraError, require_extra
from sgap_env.logs.history import checked_extents
from sgap_env.support.arrays import MAX_PAIRS
from sgap_env.support.files import read_record

SHIPPED_FOLDER = Path(__file__).with_name("shipped")


def load_policy(
    name_or_folder: str | PathLike[str], *, statistics: Any = None, deterministic: bool | None = None
) -> Policy:
    """Load a learned policy.

    Args:
        name_or_folder: A shipped policy's name, with or without a version as in "robust@1", or a training folder,
            neither of which is unpickled; or a Stable-Baselines3 `.zip`, which is.
        statistics: For a `.zip`, its `VecNormalize` or that one's saved file.
        deterministic: Whether to take the likeliest actions. By default a `.zip` does, and a folder as it was trained.

    Returns:
        The policy.

    Raises:
        SgapError: There is no policy there, its files are damaged or need a newer sgap-env, or it is a `.zip` or a
            stock agent and the `train` extra is missing.
    """
    version = newest_version(name_or_folder) if isinstance(name_or_folder, str) else None
    version = version if version in VERSIONS else None
    path = SHIPPED_FOLDER / version.removesuffix("@1").replace("@", "-") if version else Path(name_or_folder)
    if deterministic is not None and not isinstance(deterministic, bool):
        raise SgapError(f"deterministic must be true or false; got {deterministic!r}")
    if path.suffix == ".zip" and path.is_file():
        require_extra("train")
        from sgap_agents.sb3 import load_model

        return adapt(load_model(path), statistics=statistics, deterministic=deterministic is not False)
    if not (path / "policy.json").is_file():
        names = ", ".join([*SHIPPED, *VERSIONS])
        raise SgapError(f"there is no policy at {name_or_folder}: give a training folder, a .zip, or one of {names}")
    if statistics is not None:
        raise SgapError("statistics are for a Stable-Baselines3 .zip; a folder holds all that its policy needs")
    record = read_record(path / "policy.json", POLICY_FORMAT, POLICY_VERSION)
    if "agent" not in record and record.get("inputs") not in (INPUTS_VERSION, READER_INPUTS_VERSION):
        raise SgapError(f"{path} needs inputs version {record.get('inputs')!r}; upgrade sgap-env")
    weights = read_arrays(path / "weights.npz")
    stochastic = bool(record.get("stochastic")) if deterministic is None else not deterministic
    try:
        policy = _policy(record, weights, stochastic)
    except MissingExtraError:
        raise
    except SgapError as error:
        raise SgapError(f"{path}: {error}") from None
    policy.learned_from, policy.version = _learned_from(path / TRAINING_FILE), version
    return policy


def _learned_from(path: Path) -> dict[str, int]:
    """An earlier release recorded only the fingerprints of the files, and trained on all their items."""
    if not path.exists():
        return {}
    try:
        record = read_record(path, TRAINING_FORMAT, TRAINING_VERSION)
        files = record.get("configuration", {}).get("instance_fingerprints", [])
        return checked_extents(record.get("learned_from", dict.fromkeys(files, MAX_PAIRS)))
    except (SgapError, AttributeError, TypeError) as error:
        warnings.warn(f"{path} is damaged ({error}), so no table can mark its policy as in-sample", stacklevel=3)
        return {}


def _patience(stored: Any) -> Patience | None:
    try:
        return None if stored is None else Patience(**stored)
    except TypeError:
        raise SgapError(f"patience must give the settings of patient; got {stored!r}") from None


def _policy(record: dict[str, Any], weights: Arrays, stochastic: bool) -> Policy:
    if "agent" in record:
        require_extra("train")
        from sgap_agents.stock import StockPolicy

        stock = StockPolicy(
            str(record["agent"]), record.get("n_agents", 0), record.get("network", {}), weights, not stochastic
        )
        stock.method = record.get("method")
        return stock
    policy: LearnedPolicy | ReaderPolicy
    if record["inputs"] == READER_INPUTS_VERSION:
        check_weights(weights, reader_shapes(weights.get("offer.bias", np.empty(0)).size))
        if weights["unit"] <= 0:
            raise SgapError("unit must be positive")
        policy = ReaderPolicy(weights, stochastic)
    else:
        check_weights(weights, weight_shapes(weights.get("embed.bias", np.empty(0)).size))
        policy = LearnedPolicy(weights, stochastic, record.get("watch", 0.0), _patience(record.get("patience")))
    policy.method = record.get("method")
    return policy
