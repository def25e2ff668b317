"""The optimum's bounds, which are the ratios' denominators: shipped, cached or computed."""

import contextlib
import functools
import json
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from sgap_baselines.solvers.offline import OPTIMAL_GAP, OfflineSolution, solve_offline
from sgap_env import Instance, SgapError
from sgap_env.files import read_record, write_atomically
from sgap_env.objectives import Linear

FORMAT, VERSION = "sgap-bounds", 1
SHIPPED_FILE = Path(__file__).with_name("bounds.json")


class Bounds(NamedTuple):
    value: float  # of the best assignment known
    upper_bound: float


def default_node_limit(instance: Instance) -> int:
    """About a second at the default size. Nodes, unlike seconds, give the same bound on every run."""
    return 300 if isinstance(instance.objective, Linear) else 1


def known_bounds(instance: Instance, node_limit: int | None) -> Bounds | None:
    fingerprint = instance.fingerprint()
    if fingerprint is None:
        return None
    entry = shipped().get(fingerprint) if node_limit is None else None
    if entry is None:
        with contextlib.suppress(SgapError):
            entry = (
                read_record(_cache_file(fingerprint, node_limit), FORMAT, VERSION).get("bounds", {}).get(fingerprint)
            )
    if entry is None:
        return None
    with contextlib.suppress(SgapError, KeyError, TypeError):
        value, bound = instance.value(entry["assignment"]), entry["upper_bound"]
        if instance.is_feasible(entry["assignment"]) and value <= bound * (1 + OPTIMAL_GAP):
            return Bounds(value, max(value, bound))
    warnings.warn(f"the stored bounds of instance {fingerprint} fail their check and are computed again", stacklevel=2)
    return None


def solve(instance: Instance, node_limit: int | None) -> OfflineSolution:
    return solve_offline(instance, node_limit=default_node_limit(instance) if node_limit is None else node_limit)


def remember(instance: Instance, node_limit: int | None, solution: OfflineSolution) -> Bounds:
    if fingerprint := instance.fingerprint():
        with contextlib.suppress(OSError):  # without a cache the next run is only slower
            path = _cache_file(fingerprint, node_limit)
            path.parent.mkdir(parents=True, exist_ok=True)
            write_bounds(path, {fingerprint: as_entry(solution)})
    return Bounds(solution.value, solution.upper_bound)


def as_entry(solution: OfflineSolution) -> dict[str, Any]:
    return {"upper_bound": solution.upper_bound, "assignment": solution.assignment.tolist()}


def write_bounds(path: Path, entries: dict[str, Any]) -> None:
    lines = ",\n".join(f'"{key}":{json.dumps(entry, separators=(",", ":"))}' for key, entry in sorted(entries.items()))
    write_atomically(path, f'{{"format":"{FORMAT}","version":{VERSION},"bounds":{{\n{lines}\n}}}}\n')


@functools.cache
def shipped() -> dict[str, Any]:
    return dict(read_record(SHIPPED_FILE, FORMAT, VERSION)["bounds"])


def _cache_file(fingerprint: str, node_limit: int | None) -> Path:
    folder = Path(os.environ.get("SGAP_CACHE") or platformdirs.user_cache_dir("sgap-env"))
    return folder / "bounds" / f"{fingerprint}-{'default' if node_limit is None else node_limit}.json"
