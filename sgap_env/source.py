"""Where an environment's instances come from: a family, a generator, or fixed instances."""

import functools
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

from sgap_env.errors import SgapError
from sgap_env.families import DEFAULT_FAMILY, get_family
from sgap_env.formats import load_instance
from sgap_env.instance import Instance
from sgap_env.seeds import CHOICE_STREAM, TRAINING_SEEDS, uniforms

InstanceLike = Instance | str | PathLike[str]
FamilyLike = str | Callable[..., Instance]


def as_instance(instance: InstanceLike) -> Instance:
    if isinstance(instance, Instance):
        return instance
    if isinstance(instance, str | PathLike):
        return load_instance(instance)
    raise SgapError(f"instance must be an Instance or a file's path; got {type(instance).__name__}")


class Source:
    """`draw(seed)` gives an instance. It holds no episode state, so copies of an environment may share it."""

    draw: Callable[[int], Instance]
    n_agents: int

    def __init__(
        self,
        family: FamilyLike | None,
        instance: InstanceLike | Sequence[InstanceLike] | None,
        options: dict[str, Any],
    ) -> None:
        options = {name: value for name, value in options.items() if value is not None}
        self.fixed: list[Instance] = []
        if instance is not None:
            if family is not None or options:
                raise SgapError(f"an instance is fixed, so it takes no {'family' if family else next(iter(options))}")
            listed = instance if isinstance(instance, Sequence) and not isinstance(instance, str) else [instance]
            self.fixed = [as_instance(each) for each in listed]
            if not self.fixed:
                raise SgapError("the list of instances is empty")
            self.draw, self.n_agents = self._choose, max(each.n_agents for each in self.fixed)
        elif callable(family):
            self.draw = functools.partial(_call_generator, family, options)
            self.n_agents = options.get("n_agents") or self.draw(TRAINING_SEEDS).n_agents
        else:
            chosen = get_family(DEFAULT_FAMILY if family is None else family)
            settings = chosen.settings(**options)
            self.draw, self.n_agents = functools.partial(chosen.recipe, **settings), settings["n_agents"]

    def _choose(self, seed: int) -> Instance:
        return self.fixed[int(uniforms(seed, CHOICE_STREAM, 1)[0] * len(self.fixed))]


def _call_generator(generator: Callable[..., Instance], options: dict[str, Any], seed: int) -> Instance:
    instance = generator(seed, **options)
    if not isinstance(instance, Instance):
        raise SgapError(f"a generator must return an Instance; got {type(instance).__name__} for seed {seed}")
    return instance
