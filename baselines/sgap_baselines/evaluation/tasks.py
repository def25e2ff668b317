"""What a comparison is run on: tasks, each a list of instances and a number of orders."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from sgap_env import Instance, SgapError
from sgap_env.catalogues import Catalogue
from sgap_env.errors import unknown_name
from sgap_env.families import DEFAULT_FAMILY, get_family
from sgap_env.seeds import EVALUATION_SEEDS, SEED_MASK, derive_seed
from sgap_env.source import FamilyLike, Source, as_instance, family_name
from sgap_env.support.arrays import whole_number
from sgap_env.support.files import read_record
from sgap_env.support.importing import is_import_path

SEEDS_PER_RUN = 2**20
DEFAULT_INSTANCES, DEFAULT_ORDERS = 20, 5
# Given instances get as many orders as make this many items, within the two limits.
GIVEN_ITEMS, MOST_GIVEN_ORDERS = 20_000, 200
MOST_EPISODES = 10**7  # per policy


@dataclass(frozen=True)
class Task:
    name: str
    instances: Sequence[Instance]
    seeds: Sequence[int] | None  # None for given instances
    orders: int
    run_seed: int
    family: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    tuned_for: str | None = None
    catalogue: Catalogue | None = None

    def __post_init__(self) -> None:
        if len(self.instances) * self.orders > MOST_EPISODES:
            raise SgapError(
                f"{len(self.instances):,} instances x {self.orders:,} orders is past the limit of {MOST_EPISODES:,}"
            )

    def episode_seed(self, index: int, order: int) -> int:
        """Seeds the order and the policy. All policies get the same."""
        return derive_seed("episode", self.run_seed, self.seeds[index] if self.seeds else f"given {index}", order)

    def description(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "family": self.family,
            "options": {name: repr(value) for name, value in self.options.items()},
            "seeds": self.seeds and list(self.seeds),
            "orders": self.orders,
            "fingerprints": [content_key(each) for each in self.instances],
        }


def content_key(instance: Instance) -> str:
    """Its fingerprint. For an objective that is code, the values on a chain of sets stand in for it."""
    if fingerprint := instance.fingerprint():
        return fingerprint
    state, n, m = instance.objective.start(), instance.n_items, instance.n_agents
    gains = [state.commit(item, item % m) for item in range(min(n, 200))]
    costs = hashlib.sha256(instance.costs.tobytes()).hexdigest()
    return f"code-{derive_seed(costs, repr(instance.budgets.tolist()), repr(gains)):x}"


@functools.cache
def suites() -> dict[str, dict[str, Any]]:
    return dict(read_record(Path(__file__).with_name("suites.json"), "sgap-suites", 1)["suites"])


@dataclass(frozen=True)
class Selection:
    """The arguments of `evaluate` that say what is played."""

    family: FamilyLike | None = None
    instance: Any = None
    suite: str | None = None
    instances: int | None = None
    orders: int | None = None
    seed: int = 0
    seeds: Sequence[int] | None = None
    options: dict[str, Any] = field(default_factory=dict)


def make_tasks(selection: Selection) -> list[Task]:
    family, instance, suite, seed, seeds = (
        selection.family,
        selection.instance,
        selection.suite,
        selection.seed,
        selection.seeds,
    )
    options = {name: value for name, value in selection.options.items() if value is not None}
    if sum(choice is not None for choice in (family, instance, suite)) > 1:
        raise SgapError("give only one of family, instance and suite")
    if whole_number("seed", seed) >= SEEDS_PER_RUN:
        raise SgapError(f"seed must be below {SEEDS_PER_RUN}, which keeps evaluation seeds apart from all others")
    count = None if selection.instances is None else whole_number("instances", selection.instances, 1)
    orders = None if selection.orders is None else whole_number("orders", selection.orders, 1)
    if (instance is not None or suite is not None) and (options or seeds is not None):
        raise SgapError(f"{next(iter(options), 'seeds')} applies to a family, not to an instance or a suite")
    if instance is not None:
        return [_given_task(instance, count, orders, seed)]
    if suite is not None:
        if suite not in suites():
            raise unknown_name("suite", suite, suites())
        chosen = suites()[suite]
        fixed_seeds = _evaluation_seeds(0, count or chosen["instances"])  # the seed changes only a suite's orders
        tasks = []
        for task in map(dict, chosen["tasks"]):
            usual_orders = task.pop("orders", chosen["orders"])
            tasks.append(_family_task(fixed_seeds, orders or usual_orders, seed, **task))
        return tasks
    if seeds is None:
        seeds = _evaluation_seeds(seed, count or DEFAULT_INSTANCES)
    else:
        seeds = [whole_number("each of seeds", each) & SEED_MASK for each in seeds]
        if not seeds or len(set(seeds)) < len(seeds) or count not in (None, len(seeds)):
            raise SgapError("seeds must name each instance once, and replaces instances")
    family = DEFAULT_FAMILY if family is None else family
    return [_family_task(seeds, orders or DEFAULT_ORDERS, seed, family, **options)]


def suite_title(selection: Selection, node_limit: int | None) -> str | None:
    """Such as "standard v1", marked if the run departs from the suite."""
    if selection.suite is None:
        return None
    suite = suites()[selection.suite]
    title = f"{selection.suite} v{suite['version']}"
    orders = {task.get("orders", suite["orders"]) for task in suite["tasks"]}
    resized = selection.instances not in (None, suite["instances"]) or (
        selection.orders is not None and orders != {selection.orders}
    )
    return f"{title} (modified)" if resized or selection.seed or node_limit is not None else title


def _evaluation_seeds(seed: int, count: int) -> range:
    if count > SEEDS_PER_RUN:
        raise SgapError(f"instances must be at most {SEEDS_PER_RUN}")
    return range(EVALUATION_SEEDS + seed * SEEDS_PER_RUN, EVALUATION_SEEDS + seed * SEEDS_PER_RUN + count)


def _family_task(seeds: Sequence[int], orders: int, run_seed: int, family: FamilyLike, **options: Any) -> Task:
    source = Source(family, None, options)
    instances = [source.draw(seed) for seed in seeds]
    if not isinstance(family, str) or is_import_path(family):
        return Task(family_name(family), instances, seeds, orders, run_seed, None, options, None, source.catalogue)
    usual = get_family(family).settings()
    changed = {name: value for name, value in options.items() if value != usual[name]}
    words = [family]
    if "n_items" in changed or "n_agents" in changed:
        words.append(f"{instances[0].n_items}x{instances[0].n_agents}")
    words += [f"{name}={value}" for name, value in changed.items() if name not in ("n_items", "n_agents")]
    return Task(
        " ".join(words), instances, seeds, orders, run_seed, family, changed, source.tuned_for, source.catalogue
    )


def _given_task(given: Any, count: int | None, orders: int | None, run_seed: int) -> Task:
    """From an instance, a path, a list of either, or a dict from one name to any of those."""
    name = None
    if isinstance(given, dict) and len(given) == 1:
        ((name, given),) = given.items()
    several = list(given) if isinstance(given, list | tuple) else [given]
    if not several or count not in (None, len(several)):
        raise SgapError(f"instances counts the draws from a family; here {len(several)} are given")
    instances = [as_instance(each) for each in several]
    if name is None and isinstance(given, str | PathLike):
        name = Path(given).name
    elif name is None:
        name = f"{len(several)} instances" if len(several) > 1 else "instance"
    usual_orders = min(max(GIVEN_ITEMS // sum(each.n_items for each in instances), DEFAULT_ORDERS), MOST_GIVEN_ORDERS)
    return Task(str(name), instances, None, orders or usual_orders, run_seed)
