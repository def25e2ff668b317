"""Where an environment's instances come from: a family, a generator, or fixed instances."""

import functools
import inspect
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, cast

from sgap_env.catalogues import Catalogue
from sgap_env.errors import SgapError, unknown_keyword
from sgap_env.families import CHALLENGE_FAMILIES, DEFAULT_FAMILY, SECOND_LEVEL, get_family
from sgap_env.formats import load_instance
from sgap_env.instance import Instance
from sgap_env.seeds import CHOICE_STREAM, TRAINING_SEEDS, uniforms
from sgap_env.support.importing import imported, is_import_path

InstanceLike = Instance | str | PathLike[str]
FamilyLike = str | Callable[..., Instance]


def as_instance(instance: InstanceLike) -> Instance:
    if isinstance(instance, Instance):
        return instance
    if isinstance(instance, str | PathLike):
        return load_instance(instance)
    raise SgapError(f"instance must be an Instance or a file's path; got {type(instance).__name__}")


def own_generator(family: FamilyLike | None) -> Callable[..., Instance] | None:
    """The user's function, given as such or as module:function. None for one of our families."""
    if callable(family):
        return family
    if family is None or not is_import_path(family):
        return None
    generator: Callable[..., Instance] = imported("family", family)
    if not callable(generator):
        raise SgapError(f"the family {family} must be a function from a seed to an Instance")
    return generator


def named_source(tuned_for: str) -> "Source":
    """From a family's name, which for a challenge family may end in " level=2"."""
    name = tuned_for.removesuffix(SECOND_LEVEL) if isinstance(tuned_for, str) else tuned_for
    get_family(name)
    return Source(name, None, {} if name == tuned_for else {"level": 2})


def family_name(family: FamilyLike) -> str:
    return family if isinstance(family, str) else getattr(family, "__name__", "generator")


class Source:
    """`draw(seed)` gives an instance. It holds no episode state, so copies of an environment may share it."""

    draw: Callable[[int], Instance]
    n_agents: int
    catalogue: Catalogue | None = None  # that the instances are drawn from
    tuned_for: str | None = None  # under which name the baselines' settings for these instances are kept

    def __init__(
        self,
        family: FamilyLike | None,
        instance: InstanceLike | Sequence[InstanceLike] | None,
        options: dict[str, Any],
    ) -> None:
        options = {name: value for name, value in options.items() if value is not None}
        self.fixed: list[Instance] = []
        if instance is not None:
            if family is not None:
                raise SgapError("an instance is fixed, so it takes no family")
            if options:
                name = next(iter(options))
                raise unknown_keyword(name, f"an instance is fixed, so it takes no {name}")
            listed = instance if isinstance(instance, Sequence) and not isinstance(instance, str) else [instance]
            self.fixed = [as_instance(each) for each in listed]
            if not self.fixed:
                raise SgapError("the list of instances is empty")
            self.draw, self.n_agents = self._choose, max(each.n_agents for each in self.fixed)
        elif (generator := own_generator(family)) is not None:
            _check_keywords(generator, options)
            self.catalogue = generator if isinstance(generator, Catalogue) else None
            self.draw = functools.partial(_call_generator, generator, options)
            self.n_agents = options.get("n_agents") or self.draw(TRAINING_SEEDS).n_agents
        else:
            name = cast(str, DEFAULT_FAMILY if family is None else family)
            chosen = get_family(name)
            settings = chosen.settings(**options)
            self.catalogue = None if chosen.catalogue is None else chosen.catalogue(**settings)
            self.tuned_for = name + SECOND_LEVEL if name in CHALLENGE_FAMILIES and settings["level"] == 2 else name
            self.draw, self.n_agents = functools.partial(chosen.recipe, **settings), settings["n_agents"]

    def _choose(self, seed: int) -> Instance:
        return self.fixed[int(uniforms(seed, CHOICE_STREAM, 1)[0] * len(self.fixed))]


def _check_keywords(generator: Callable[..., Instance], options: dict[str, Any]) -> None:
    for name, value in options.items():
        try:
            inspect.signature(generator).bind_partial(0, **{name: value})
        except TypeError:
            raise unknown_keyword(name, f"the family {family_name(generator)} does not take it") from None


def _call_generator(generator: Callable[..., Instance], options: dict[str, Any], seed: int) -> Instance:
    instance = generator(seed, **options)
    if not isinstance(instance, Instance):
        raise SgapError(f"a generator must return an Instance; got {type(instance).__name__} for seed {seed}")
    return instance
