"""Tune the baselines' parameters on tuning seeds, and write the file that `make_policy` reads.

python scripts/rebuild/tune_baselines.py [--generations 30] [--episodes 192] [--family F]... [--jobs 2] [POLICY ...]

A stored setting is the starting point, and stays unless the search beats it.
"""

import argparse
import dataclasses
import functools
import itertools
import json
import math
from collections.abc import Sequence
from typing import Any

import cma
import numpy as np

from sgap_baselines.evaluation.workers import Workers
from sgap_baselines.playing.fixed_episodes import FixedEpisodes
from sgap_baselines.policies.prices import PricePolicy
from sgap_baselines.policies.registry import BASELINES, OVERALL, TUNED_FILE
from sgap_env import generate
from sgap_env.families import CHALLENGE_FAMILIES, FAMILIES, ORDINARY_FAMILIES, SECOND_LEVEL
from sgap_env.seeds import TUNING_SEEDS
from sgap_env.source import named_source
from sgap_env.support.arrays import Floats
from sgap_env.support.files import write_atomically

TUNED = ("msvv", "threshold", "dual-descent", "resolve", "discounted")
CHALLENGE_TASKS = [name + level for level in ("", SECOND_LEVEL) for name in CHALLENGE_FAMILIES]
# The search's own settings, chosen by hand. Steps and positions are in the unit cube.
POPULATION, GRID_POINTS, SCATTERED_POINTS, RESTARTS = 12, 9, 120, 1
FIRST_STEP, LATER_STEP = 0.15, 0.07  # from the defaults, and from a stored setting
WAIT_SPREAD, SECRETARY_WAIT = 0.15, 0.3  # waiting seldom pays, but for the secretary
OUTSIDE_PENALTY = 0.02
SEEDS_PER_TURN = 100_000
CHALLENGE_FACTOR, FINAL_FACTOR = 2, 8  # times the episodes of a generation
NOISY = {"secretary": 8, "typed": 3, "knapsack": 2}  # cheap and noisy families get more episodes
Parameters = dict[str, float]
Point = Sequence[float] | Floats


def sample(family: str, first_seed: int, count: int, **options: Any) -> FixedEpisodes:
    seeds = range(TUNING_SEEDS + first_seed, TUNING_SEEDS + first_seed + count)
    return FixedEpisodes([generate(family, seed, **options) for seed in seeds], seeds)


def samples(family: str, turn: int, episodes: int) -> list[FixedEpisodes]:
    """Fresh seeds each turn. The overall setting also meets other sizes and budgets."""
    first_seed = turn * SEEDS_PER_TURN
    if family in CHALLENGE_TASKS:  # their ceiling is a mean value, so that is what counts
        seeds = range(TUNING_SEEDS + first_seed, TUNING_SEEDS + first_seed + episodes * CHALLENGE_FACTOR)
        return [FixedEpisodes(list(map(named_source(family).draw, seeds)), seeds, by_value=True)]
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


def decode(name: str, point: Point) -> Parameters:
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


def score(name: str, batch: list[FixedEpisodes], point: Point) -> float:
    policy = BASELINES[name](**decode(name, point))
    return float(np.mean([episodes.score(policy) for episodes in batch]))


def descend(
    name: str, start: Point, step: float, spreads: list[float], batches: list[list[FixedEpisodes]]
) -> list[Point]:
    """CMA-ES, with a generation for each batch. Gives its last mean, and the mean of the last quarter of them."""
    search = cma.CMAEvolutionStrategy(
        start, step, {"popsize": POPULATION, "seed": 1, "verbose": -9, "CMA_stds": spreads}
    )
    means = []
    for batch in batches:
        points = search.ask()
        outside = [OUTSIDE_PENALTY * float(np.square(point - np.clip(point, 0, 1)).sum()) for point in points]
        search.tell(
            points, [penalty - score(name, batch, point) for point, penalty in zip(points, outside, strict=True)]
        )
        means.append(np.array(search.result.xfavorite))
    return [means[-1], np.mean(means[-max(len(batches) // 4, 1) :], axis=0)]


def scattered(name: str, batch: list[FixedEpisodes], count: int) -> list[Point]:
    """The best of many random settings. With a few item types, scores are steps, on which a local search sticks."""
    points = np.random.default_rng(0).random((SCATTERED_POINTS, len(ranges(name))))
    points[::2, list(ranges(name)).index("wait")] = 0.0
    return sorted(points, key=lambda point: -score(name, batch, point))[:count]


def tune(name: str, family: str, known: Parameters, generations: int, episodes: int) -> Parameters:
    start: Point = encode(name, known)
    finalists = [start]
    if len(start) == 1:
        finalists += [[x] for x in np.linspace(0, 1, GRID_POINTS)]
    else:
        batches = [samples(family, generation + 1, episodes) for generation in range(generations)]
        spreads = [WAIT_SPREAD if key == "wait" else 1.0 for key in ranges(name)]
        starts = [start]
        if family == "secretary" and not known:
            starts, spreads = [[SECRETARY_WAIT, *start[1:]]], [1.0] * len(start)
        if family in CHALLENGE_TASKS and not known:
            starts, spreads = starts + scattered(name, batches[0], RESTARTS), [1.0] * len(start)
        for each in starts:
            finalists += [each, *descend(name, each, LATER_STEP if known else FIRST_STEP, spreads, batches)]
    batch = samples(family, 0, FINAL_FACTOR * episodes)
    scores = [score(name, batch, point) for point in finalists]
    print(f"{name:13} {family:17} {scores[0]:.4f} -> {max(scores):.4f} of offline greedy", flush=True)
    return decode(name, finalists[int(np.argmax(scores))])


def main() -> None:
    families = [*ORDINARY_FAMILIES, OVERALL, *CHALLENGE_TASKS]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policies", nargs="*", default=TUNED)
    parser.add_argument("--generations", type=int, default=30)
    parser.add_argument("--episodes", type=int, default=192)
    parser.add_argument(
        "--family", action="append", choices=[*families, "challenge"], help="challenge is all its tasks"
    )
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    chosen = [
        task for each in arguments.family or families for task in (CHALLENGE_TASKS if each == "challenge" else [each])
    ]
    stored, calls = json.loads(TUNED_FILE.read_bytes()), {}
    for family, name in itertools.product(chosen, arguments.policies):
        if (name, family) != ("msvv", OVERALL):  # without a family, msvv stays the published rule
            known = stored["parameters"].get(name, {}).get(family, {})
            calls[name, family] = functools.partial(
                tune, name, family, known, arguments.generations, arguments.episodes
            )
    with Workers(arguments.jobs) as workers:
        for (name, family), tuned in workers.run(calls.items()):
            stored = json.loads(TUNED_FILE.read_bytes())
            stored["parameters"].setdefault(name, {})[family] = tuned
            write_atomically(TUNED_FILE, json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
