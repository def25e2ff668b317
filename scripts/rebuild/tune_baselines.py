"""Tune the baselines' parameters on tuning seeds, and write the file that `make_policy` reads.

python scripts/rebuild/tune_baselines.py [--generations 30] [--episodes 192] [--family F]... [POLICY ...]

A stored setting is the starting point, and stays unless the search beats it.
"""

import argparse
import dataclasses
import json
import math
from collections.abc import Sequence
from typing import Any

import cma
import numpy as np

from sgap_baselines.playing.fixed_episodes import FixedEpisodes
from sgap_baselines.policies.prices import PricePolicy
from sgap_baselines.policies.registry import BASELINES, OVERALL, TUNED_FILE
from sgap_env import generate
from sgap_env.families import FAMILIES, ORDINARY_FAMILIES
from sgap_env.seeds import TUNING_SEEDS
from sgap_env.support.arrays import Floats
from sgap_env.support.files import write_atomically

TUNED = ("msvv", "threshold", "dual-descent", "resolve", "discounted")
POPULATION = 12
NOISY = {"secretary": 8, "typed": 3, "knapsack": 2}  # cheap and noisy families get more episodes
Parameters = dict[str, float]


def sample(family: str, first_seed: int, count: int, **options: Any) -> FixedEpisodes:
    seeds = range(TUNING_SEEDS + first_seed, TUNING_SEEDS + first_seed + count)
    return FixedEpisodes([generate(family, seed, **options) for seed in seeds], seeds)


def samples(family: str, turn: int, episodes: int) -> list[FixedEpisodes]:
    """Fresh seeds each turn. The overall setting also meets other sizes and budgets."""
    first_seed = turn * 100_000
    if family != OVERALL:
        return [sample(family, first_seed, episodes * NOISY.get(family, 1))]
    rng, chosen = np.random.default_rng(turn), []
    for name in ORDINARY_FAMILIES:
        known = FAMILIES[name]
        options: dict[str, float] = {"n_items": round(known.n_items * 2 ** rng.uniform(-1, 1.5))}
        if (usual := known.options["tightness"].default) is not None:
            options["tightness"] = usual * 2 ** rng.uniform(-1, 2 if usual < 1 else 0.5)
        chosen.append(sample(name, first_seed, episodes // 8 * NOISY.get(name, 1), **options))
    return chosen


def ranges(name: str) -> dict[str, tuple[float, float, float]]:
    """Each parameter's least, starting and highest value."""
    policy = BASELINES[name]()
    if not isinstance(policy, PricePolicy):
        return {"steepness": (0.01, 1.0, 100.0)}
    return {
        f.name: (f.metadata["range"][0], getattr(policy, f.name), f.metadata["range"][1])
        for f in dataclasses.fields(policy)
    }


def decode(name: str, point: Sequence[float] | Floats) -> Parameters:
    """The unit cube covers the ranges; outside it, parameters stay at their ends."""
    parameters = {}
    for (key, (least, _, most)), x in zip(ranges(name).items(), np.clip(point, 0, 1), strict=False):
        value = least * (most / least) ** x if least > 0 else least + (most - least) * x
        parameters[key] = min(max(float(f"{value:.3g}"), least), most)
    return parameters


def encode(name: str, parameters: Parameters) -> list[float]:
    point = []
    for key, (least, default, most) in ranges(name).items():
        value = parameters.get(key, default)
        point.append(
            math.log(value / least) / math.log(most / least) if least > 0 else (value - least) / (most - least)
        )
    return point


def tune(name: str, family: str, known: Parameters, generations: int, episodes: int) -> Parameters:
    def score(batch: list[FixedEpisodes], point: Sequence[float] | Floats) -> float:
        policy = BASELINES[name](**decode(name, point))
        return float(np.mean([episodes.score(policy) for episodes in batch]))

    start = encode(name, known)
    finalists: list[Sequence[float] | Floats] = [start]
    if len(start) == 1:
        finalists += [[x] for x in np.linspace(0, 1, 9)]
    else:
        spreads = [0.15 if key == "wait" else 1.0 for key in ranges(name)]
        if family == "secretary" and not known:
            start, spreads = [0.3, *start[1:]], [1.0] * len(start)
        search = cma.CMAEvolutionStrategy(
            start, 0.07 if known else 0.15, {"popsize": POPULATION, "seed": 1, "verbose": -9, "CMA_stds": spreads}
        )
        means = []
        for generation in range(generations):
            batch, points = samples(family, generation + 1, episodes), search.ask()
            outside = [0.02 * float(np.square(point - np.clip(point, 0, 1)).sum()) for point in points]
            search.tell(
                points,
                [penalty - score(batch, point) for point, penalty in zip(points, outside, strict=True)],
            )
            means.append(np.array(search.result.xfavorite))
        finalists += [means[-1], np.mean(means[-max(generations // 4, 1) :], axis=0)]
    batch = samples(family, 0, 8 * episodes)
    scores = [score(batch, point) for point in finalists]
    print(f"{name:13} {family:10} {scores[0]:.4f} -> {max(scores):.4f} of offline greedy", flush=True)
    return decode(name, finalists[int(np.argmax(scores))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policies", nargs="*", default=TUNED)
    parser.add_argument("--generations", type=int, default=30)
    parser.add_argument("--episodes", type=int, default=192)
    parser.add_argument("--family", action="append", choices=[*ORDINARY_FAMILIES, OVERALL])
    arguments = parser.parse_args()
    for name in arguments.policies:
        # Without a family, msvv stays the published rule.
        for family in arguments.family or [*ORDINARY_FAMILIES, OVERALL]:
            if (name, family) != ("msvv", OVERALL):
                known = json.loads(TUNED_FILE.read_bytes())["parameters"].get(name, {}).get(family, {})
                tuned = tune(name, family, known, arguments.generations, arguments.episodes)
                stored = json.loads(TUNED_FILE.read_bytes())
                stored["parameters"].setdefault(name, {})[family] = tuned
                write_atomically(TUNED_FILE, json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
