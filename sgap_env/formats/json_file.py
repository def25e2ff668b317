"""Our own instance file: versioned JSON."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sgap_env.arrays import checked_array, integer_array, whole_number
from sgap_env.errors import SgapError, unknown_name
from sgap_env.files import check_record, write_atomically
from sgap_env.instance import Instance
from sgap_env.objectives import Concave, Coverage, FacilityLocation, Linear, LogDet, Objective, WeightedSum

FORMAT, VERSION = "sgap-instance", 1
# Each type's fields are its attributes, and in this order its constructor's arguments.
_TYPES: dict[str, tuple[type[Objective], tuple[str, ...]]] = {
    "linear": (Linear, ("values",)),
    "concave": (Concave, ("values", "shape", "caps")),
    "coverage": (Coverage, ("covers", "weights")),
    "facility-location": (FacilityLocation, ("similarity",)),
    "log-det": (LogDet, ("features",)),
    "weighted-sum": (WeightedSum, ("parts", "weights")),
}
_SPARSE_FIELDS = ("covers", "similarity", "features")


def save_instance(instance: Instance, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    record = {
        "format": FORMAT,
        "version": VERSION,
        "budgets": instance.budgets.tolist(),
        "costs": np.where(np.isinf(instance.costs), None, instance.costs).tolist(),  # type: ignore[call-overload]
        "objective": _encode(instance.objective),
        "item_names": instance.item_names,
        "agent_names": instance.agent_names,
    }
    content, target = (json.dumps(record, allow_nan=False) + "\n").encode(), Path(path)
    try:
        if not overwrite and target.exists() and target.read_bytes() != content:
            raise SgapError(f"{path} exists and differs; choose another path, or pass overwrite=True")
        write_atomically(target, content)
    except OSError as error:
        raise SgapError(f"cannot write {path}: {error.strerror}") from None


def _encode(value: Any) -> Any:
    if isinstance(value, Objective):
        for name, (kind, fields) in _TYPES.items():
            if type(value) is kind:
                return {"type": name} | {field: _encode(getattr(value, field)) for field in fields}
        raise SgapError(f"a {type(value).__name__} is code and not data, so it cannot be saved")
    if isinstance(value, tuple):
        return [_encode(part) for part in value]
    if hasattr(value, "indptr"):
        return {"columns": value.shape[1]} | {
            name: getattr(value, name).tolist() for name in ("indptr", "indices", "data")
        }
    return value.tolist() if isinstance(value, np.ndarray) else value


def read_json(text: str) -> Instance:
    try:
        record = check_record(json.loads(text, object_pairs_hook=_without_repeats), "it", FORMAT, VERSION)
        rows = _field(record, "costs", list)
        rows = [[np.inf if cost is None else cost for cost in row] if isinstance(row, list) else row for row in rows]
        costs = checked_array("costs", rows, ("item", "agent"), infinite=True)
        names = {key: _field(record, key, list) for key in ("item_names", "agent_names") if record.get(key) is not None}
        objective = _objective(_field(record, "objective", dict), costs.shape)
        return Instance(costs, _field(record, "budgets", list), objective, **names)
    except json.JSONDecodeError as error:
        raise SgapError(
            f"line {error.lineno}, column {error.colno}: the JSON is invalid or cut short ({error.msg})"
        ) from None
    except SgapError:
        raise
    except (RecursionError, ValueError) as error:
        raise SgapError(f"the JSON is invalid ({error})") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise SgapError(f"the key {key!r} appears twice")
        record[key] = value
    return record


def _field(record: Any, key: str, kind: type) -> Any:
    if not isinstance(record, dict) or not isinstance(record.get(key), kind):
        wanted = {"list": "an array", "dict": "an object", "str": "a string"}[kind.__name__]
        raise SgapError(f"{key!r} is missing or is not {wanted}")
    return record[key]


def _objective(record: Any, shape: tuple[int, ...]) -> Objective:
    name = _field(record, "type", str)
    if name not in _TYPES:
        raise unknown_name("objective type", name, _TYPES)
    kind, fields = _TYPES[name]
    arguments = []
    for field in fields:
        if field in _SPARSE_FIELDS:
            arguments.append(_matrix(_field(record, field, dict), field))
        elif field == "parts":
            arguments.append([_objective(part, shape) for part in _field(record, field, list)])
        elif field == "caps":
            arguments.append(record.get(field))
        else:
            arguments.append(_field(record, field, str if field == "shape" else list))
    return kind(*arguments).shaped(*shape)


def _matrix(record: dict[str, Any], name: str) -> Any:
    from scipy.sparse import csr_array

    indptr, indices = (integer_array(f"{name}'s {key}", _field(record, key, list)) for key in ("indptr", "indices"))
    data = checked_array(f"{name}'s data", _field(record, "data", list), ("position",), signed=True)
    shape = (indptr.size - 1, whole_number(f"{name}'s columns", record.get("columns")))
    try:
        if indptr.size and indptr.flat[-1] != len(data):
            raise ValueError("indptr must end with the number of entries")
        matrix = csr_array((data, indices, indptr), shape=shape)
        matrix.check_format(full_check=True)
    except (ValueError, OverflowError) as error:
        raise SgapError(f"{name} is not a valid sparse matrix: {error}") from None
    return matrix
