"""The instances that a run trains and validates on."""

import random
from typing import Any

import numpy as np

from sgap_agents.config import TrainConfig
from sgap_baselines.playing.fixed_episodes import FixedEpisodes
from sgap_env import Instance, SgapError, load_instance
from sgap_env.families import DEFAULT_FAMILY, FAMILIES, get_family
from sgap_env.seeds import CHOICE_STREAM, TUNING_SEEDS, uniforms

VALIDATION_SEEDS = TUNING_SEEDS + 2**40
MOST_ITEMS, MOST_AGENTS = 200, 10  # of a varied instance
_VARIED_OPTIONS = {
    "correlation": (-0.6, 1.0),
    "density": (0.1, 0.9),
    "topics": (0.1, 1.2),
    "shared": (0.0, 2.0),
    "reach": (0.15, 0.6),
    "keywords": (10, 100),
    "types": (3, 12),
    "catalogue": (1, 10**6),
}
_MOST_VALIDATION_STEPS = 200_000  # per file


class Mixture:
    """Draws one of the families or files with equal chances."""

    def __init__(self, config: TrainConfig) -> None:
        self.families = config.families or (() if config.instances else (DEFAULT_FAMILY,))
        if config.options and not self.families:
            raise SgapError(f"instance files are fixed, so they take no {next(iter(config.options))}")
        self.instances = [load_instance(path, config.index) for path in config.instances]
        self._settings = {name: get_family(name).settings(**config.options) for name in self.families}
        self._vary, self._validation_episodes = config.vary, config.validation_episodes
        sizes = [each.n_agents for each in self.instances] + [each["n_agents"] for each in self._settings.values()]
        self.n_agents: int = max(*sizes, MOST_AGENTS if config.vary else 1)

    def draw(self, seed: int) -> Instance:
        choice, variation = uniforms(seed, CHOICE_STREAM, 2).tolist()
        index = int(choice * (len(self.families) + len(self.instances)))
        if index >= len(self.families):
            return self.instances[index - len(self.families)]
        return self._generate(self.families[index], seed, seed if variation < self._vary else None)

    def validation(self) -> list[FixedEpisodes]:
        """Groups of episodes on fixed tuning seeds: each family as set and, with `vary`, in two variations."""
        variations = [None, *(range(2) if self._vary else ())]
        count = -(-self._validation_episodes // (len(self._settings) * len(variations) + len(self.instances)))
        seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + count)
        groups = [
            FixedEpisodes([self._generate(name, seed, variation) for seed in seeds], seeds)
            for name in self._settings
            for variation in variations
        ]
        for instance in self.instances:
            few = seeds[: max(_MOST_VALIDATION_STEPS // instance.n_items, 1)]
            groups.append(FixedEpisodes([instance] * len(few), few))
        return groups

    def _generate(self, name: str, seed: int, variation: int | None) -> Instance:
        if variation is None:
            return FAMILIES[name].recipe(seed, **self._settings[name])
        rng = random.Random(f"{name}/{variation}")
        settings = _varied(name, self._settings[name], rng)
        instance = FAMILIES[name].recipe(seed, **settings)
        if name == "gap" and rng.random() < 0.3:  # weighted b-matching, which no family is
            edges = uniforms(seed, CHOICE_STREAM + 1, instance.costs.size) < rng.uniform(0.15, 1.0)
            costs = np.where(edges, 1.0, np.inf).reshape(instance.costs.shape)
            return Instance(costs, np.ceil(instance.budgets * rng.choice([0.0, 1.0]) + 1e-9), instance.objective)
        return instance


def _varied(name: str, usual: dict[str, Any], rng: random.Random) -> dict[str, Any]:
    settings = dict(usual)
    settings["n_items"] = round(12 * (MOST_ITEMS / 12) ** rng.random() ** 0.6)
    if name not in ("knapsack", "secretary") or rng.random() < 0.5:
        settings["n_agents"] = rng.randint(2 if name == "adwords" else 1, MOST_AGENTS)
    if "tightness" in usual and (usual["tightness"] is not None or rng.random() < 0.5):
        least = max(0.02, 1.2 * settings["n_agents"] / settings["n_items"], 0.3 * (name == "adwords"))
        settings["tightness"] = least * (1.5 / least) ** rng.random()
    if name == "gap":
        settings["base"] = rng.choice([0.0, 4 * rng.random()])
    for option in (option for option in _VARIED_OPTIONS if option in usual):
        least, most = _VARIED_OPTIONS[option]
        value = rng.uniform(max(least, FAMILIES[name].options[option].least), most)
        settings[option] = round(value) if isinstance(least, int) else value
    return settings
