"""Train `robust`: rounds of searching for the policy's worst instances and then training on them.

python scripts/train_robust.py --out runs/robust

The same command resumes. Its searches use seeds from 1000 up, and the published ones use lower seeds.
"""

import argparse
import dataclasses
import json
import random
from pathlib import Path

import numpy as np

from sgap_agents.config import TrainConfig
from sgap_agents.mixture import VALIDATION_SEEDS, Mixture
from sgap_agents.policy import SHIPPED_FOLDER, load_policy
from sgap_agents.training import train
from sgap_baselines import stress
from sgap_baselines.adversary.space import DIMENSIONS, STRESS_STARTS, decode
from sgap_baselines.fixed_episodes import FixedEpisodes
from sgap_env import Instance, generate
from sgap_env.families import FAMILIES, STRESS_FAMILIES
from sgap_env.files import write_atomically

SEARCH_SEEDS = 1000
# Shares of the training episodes. The rest are the ordinary families'.
FOUND, RANDOM, STRESS = 0.4, 0.05, 0.05
JITTER = 0.04
Found = list[tuple[float, list[float]]]  # ratio and point


class AdversarialMixture(Mixture):
    """The ordinary families, and the neighbourhoods of all counter-examples so far, the worse ones more often."""

    def __init__(self, config: TrainConfig, found: Found) -> None:
        super().__init__(config)
        self.points = [np.array(point) for _, point in found]
        self.weights = [1 / (ratio + 0.05) for ratio, _ in found]

    def draw(self, seed: int) -> Instance:
        rng = random.Random(seed)
        kind = rng.random()
        if kind < FOUND:
            (point,) = rng.choices(self.points, self.weights)
            shifts = [rng.gauss(0, JITTER) for _ in range(DIMENSIONS)]
            shifts[0] = rng.gauss(0, 5 * JITTER)  # the size
            return decode(point + shifts).instance()
        if kind < FOUND + RANDOM:
            return decode([rng.random() for _ in range(DIMENSIONS)]).instance()
        if kind < FOUND + RANDOM + STRESS:
            name = rng.choice(STRESS_FAMILIES)
            return generate(name, seed, rng.randint(20, 200), min(FAMILIES[name].n_agents, self.n_agents))
        return super().draw(seed)

    def validation(self) -> list[FixedEpisodes]:
        ordinary = super().validation()
        seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + 64)
        points = random.Random(0).choices(self.points, self.weights, k=len(ordinary))
        return ordinary + [FixedEpisodes([decode(point).instance()] * len(seeds), seeds) for point in points]


def search(policy: str, turn: int, budget: int, out: Path) -> Found:
    path = out / f"search-{turn}.json"
    if not path.exists():
        result = stress(load_policy(policy), budget, SEARCH_SEEDS + turn)
        finalists = [(ratio, point.tolist()) for ratio, point in result.finalists]
        write_atomically(path, json.dumps({"ratio": result.ratio, "words": result.description, "finalists": finalists}))
    record = json.loads(path.read_bytes())
    print(f"{policy}: worst found {record['ratio']:.4f} on {record['words']}", flush=True)
    return list(record["finalists"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--config", type=Path, default=SHIPPED_FOLDER / "robust" / "config.toml")
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--budget", type=int, default=20_000, help="episodes per search")
    arguments = parser.parse_args()
    config = TrainConfig.from_toml(arguments.config)
    arguments.out.mkdir(parents=True, exist_ok=True)
    found: Found = [(0.05, point.tolist()) for name, point in STRESS_STARTS.items() if name in ("ladder", "whale")] * 8
    policy = config.init
    for turn in range(1, arguments.rounds + 1):
        settings = dataclasses.replace(config, init=policy, seed=turn)
        policy = str(arguments.out / f"round-{turn}")
        train(settings, policy, mixture=AdversarialMixture(settings, found))
        found = found + search(policy, turn, arguments.budget, arguments.out)


if __name__ == "__main__":
    main()
