"""Train `robust`: rounds of searching for the policy's worst instances and then training on them.

python scripts/rebuild/train_robust.py --out runs/robust

The same command resumes. Its searches use seeds from 1000 up, and the published ones use lower seeds.
"""

import argparse
import dataclasses
import json
import random
from pathlib import Path

import numpy as np

from sgap_agents.config import TrainConfig
from sgap_agents.loading import SHIPPED_FOLDER, load_policy
from sgap_agents.playing.policy import LearnedPolicy
from sgap_agents.training import train
from sgap_agents.training.mixture import Mixture
from sgap_baselines import stress
from sgap_baselines.adversary.space import DIMENSIONS, N_CLASSES, STRESS_STARTS, ClassPoint, decode
from sgap_baselines.playing.fixed_episodes import FixedEpisodes
from sgap_env import Instance, generate
from sgap_env.families import FAMILIES, STRESS_FAMILIES
from sgap_env.objectives import Linear
from sgap_env.seeds import VALIDATION_SEEDS
from sgap_env.support.files import write_atomically

SEARCH_SEEDS = 1000

# All the numbers of this recipe, here and in the random points below, were chosen by hand.
# Shares of the training episodes. The rest are the ordinary families'.
EARLY_SHARES = {"found": 0.2, "needle": 0.26, "crowd": 0.08, "planted": 0.05, "random": 0.03, "stress": 0.04}
LATE_SHARES = {
    "found": 0.08,
    "latest": 0.06,
    "needle": 0.26,
    "narrow": 0.08,
    "crowd": 0.04,
    "planted": 0.03,
    "stress": 0.03,
}
# One search misses most weaknesses, so the last early policy meets many. The late rounds take smaller steps.
EARLY_ROUNDS, MANY_SEARCHES = 2, 6
LATE_RATE_SHARE, LATE_BALANCE = 0.5, 0.2
JITTER = 0.06  # the standard deviation of each coordinate around a point that was tried
RATIO_OFFSET = 0.05  # such a point is drawn in proportion to 1 / (its ratio + this)^2
START_RATIO = 0.2  # stands in for the ratios of the searches' starting points
LEAST_ITEMS, MOST_ITEMS = 20, 200  # of a planted or stress instance
TRAPS = 32  # in the validation, each played in as many orders
# The policy that ships is the best of the last rounds, on each search's lowest points.
LAST_ROUNDS, LOWEST_POINTS, FINAL_ORDERS = 3, 2, 256
Found = list[tuple[float, list[float]]]  # ratio and point


def pool_of(tried: Found) -> tuple[list[list[float]], list[float]]:
    """The points, and their cumulative weights."""
    weights = [(ratio + RATIO_OFFSET) ** -2 for ratio, _ in tried]
    return [point for _, point in tried], np.cumsum(weights).tolist()


class AdversarialMixture(Mixture):
    """The ordinary families, and the neighbourhoods of the points that searches tried, the worse ones more often.

    Counter-examples alone teach a policy to wait only where they look alike. So the same trap, a few items
    that hold nearly all the value, is also set in crowds of every kind, and those crowds come without it too.
    """

    def __init__(self, config: TrainConfig, searches: list[Found], shares: dict[str, float]) -> None:
        super().__init__(config)
        self.shares = shares | {"ordinary": 1 - sum(shares.values())}
        everything = [each for tried in searches for each in tried]
        self.pools = {"found": pool_of(everything), "latest": pool_of(searches[-1])}

    def draw(self, seed: int) -> Instance:
        rng = random.Random(seed)
        (kind,) = rng.choices(list(self.shares), list(self.shares.values()))
        if kind == "ordinary":
            return super().draw(seed)
        if kind == "planted":
            name = rng.choice(["gap", "adwords", "typed"])
            return plant_whale(generate(name, seed, rng.randint(LEAST_ITEMS, MOST_ITEMS)), rng)
        if kind == "stress":
            name = rng.choice(STRESS_FAMILIES)
            return generate(
                name, seed, rng.randint(LEAST_ITEMS, MOST_ITEMS), min(FAMILIES[name].n_agents, self.n_agents)
            )
        if kind in self.pools:
            points, cumulative = self.pools[kind]
            (point,) = rng.choices(points, cum_weights=cumulative)
            return decode([x + rng.gauss(0, JITTER) for x in point]).instance()
        if kind == "random":
            return decode([rng.random() for _ in range(DIMENSIONS)]).instance()
        return decode(crowd_point(rng, needle=kind != "crowd", narrow=kind == "narrow")).instance()

    def validation(self) -> list[FixedEpisodes]:
        ordinary, seeds = super().validation(), range(VALIDATION_SEEDS, VALIDATION_SEEDS + TRAPS)
        traps = [decode(crowd_point(random.Random(seed), needle=True)).instance() for seed in seeds]
        return ordinary + [FixedEpisodes([trap] * len(seeds), seeds) for trap in traps]


def crowd_point(rng: random.Random, needle: bool, narrow: bool = False) -> list[float]:
    """A random point with few classes. With `needle`, the last is one item, or a few, far above the rest."""
    size, agents, kind = rng.random(), rng.random() ** 2, rng.random()
    crowd = [ClassPoint(*(rng.random() for _ in ClassPoint._fields)) for _ in range(N_CLASSES - 1)]
    crowd = [each._replace(size=each.size * rng.choice([0, 1]), value=0.6 * each.value) for each in crowd]
    if narrow:
        agents, crowd = rng.uniform(0.5, 1.0), [each._replace(reach=0.3 * each.reach**2) for each in crowd]
    height = max(each.value for each in crowd) + rng.uniform(0.1, 0.4)
    cost, reach = rng.choice([1.0, 1.0, rng.random()]), rng.choice([0.0, rng.random()])
    few = 0.3 + 0.45 * rng.random() ** 4  # the size coordinate, mostly that of one item
    rare = ClassPoint(few if needle else 0.0, cost, height, span=1.0, reach=reach)
    return [size, agents, kind, *(x for each in (*crowd, rare) for x in each)]


def plant_whale(instance: Instance, rng: random.Random) -> Instance:
    """Item 0 becomes worth more than all others together, and needs all of one agent's budget."""
    assert isinstance(instance.objective, Linear)
    costs, values, agent = instance.costs.copy(), instance.objective.values.copy(), rng.randrange(instance.n_agents)
    costs[0] = np.inf
    costs[0, agent], values[0, agent] = instance.budgets[agent], values.sum() * 10 ** rng.uniform(0, 6)
    return Instance(costs, instance.budgets, Linear(values))


def search(policy: str, turn: int, budget: int, out: Path) -> Found:
    path = out / f"search-{turn}.json"
    if not path.exists():
        result = stress(load_policy(policy), budget, SEARCH_SEEDS + turn)
        tried = [(ratio, point.tolist()) for ratio, point in result.tried]
        write_atomically(path, json.dumps({"ratio": result.ratio, "words": result.description, "tried": tried}))
    record = json.loads(path.read_bytes())
    print(f"{policy}: worst found {record['ratio']:.4f} on {record['words']}", flush=True)
    return list(record["tried"])


def hardiest(folders: list[Path], searches: list[Found]) -> LearnedPolicy:
    """The policy with the highest worst ratio on every search's lowest points."""
    seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + FINAL_ORDERS)
    points = [point for tried in searches for _, point in sorted(tried)[:LOWEST_POINTS]]
    pool = [FixedEpisodes([decode(point).instance()] * len(seeds), seeds) for point in points]
    policies = [load_policy(folder) for folder in folders]
    worst = [min(episodes.score(policy) for episodes in pool) for policy in policies]
    print({folder.name: round(ratio, 4) for folder, ratio in zip(folders, worst, strict=True)})
    best = policies[int(np.argmax(worst))]
    assert isinstance(best, LearnedPolicy)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--config", type=Path, default=SHIPPED_FOLDER / "robust" / "config.toml")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--budget", type=int, default=20_000, help="episodes per search")
    arguments = parser.parse_args()
    config = TrainConfig.from_toml(arguments.config)
    arguments.out.mkdir(parents=True, exist_ok=True)
    policy, searches = config.init, [[(START_RATIO, point.tolist()) for point in STRESS_STARTS.values()]]
    for turn in range(1, arguments.rounds + 1):
        settings, shares = dataclasses.replace(config, init=policy, seed=turn), EARLY_SHARES
        if turn > EARLY_ROUNDS:
            rate = LATE_RATE_SHARE * config.learning_rate
            settings, shares = dataclasses.replace(settings, learning_rate=rate, balance=LATE_BALANCE), LATE_SHARES
        policy = str(arguments.out / f"round-{turn}")
        train(settings, policy, mixture=AdversarialMixture(settings, searches, shares))
        for _ in range(MANY_SEARCHES if turn == EARLY_ROUNDS else 1):
            searches.append(search(policy, len(searches), arguments.budget, arguments.out))
    last_rounds = [arguments.out / f"round-{turn}" for turn in range(1, arguments.rounds + 1)][-LAST_ROUNDS:]
    hardiest(last_rounds, searches[1:]).save(arguments.out)


if __name__ == "__main__":
    main()
