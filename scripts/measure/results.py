"""Measure the tables of docs/results.md, and write them into it.

python scripts/measure/results.py [--jobs 2] [PART ...]

Work is kept under runs/, so the same command resumes. Delete a part's folder there to measure it afresh.
"""

import argparse
import dataclasses
import functools
import json
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from challenge import challenge, equal_steps, reader_on_standard
from public_data import adwords, gmission
from publishing import PAGE, PRICED, ROOT, RUNS, publish, train_all
from sgap_agents.config import ABLATIONS, TrainConfig
from sgap_agents.training.mixture import MOST_AGENTS, MOST_ITEMS, Mixture
from sgap_baselines import evaluate, make_policy, stress
from sgap_baselines.evaluation.records import Row
from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.statistics import estimate
from sgap_baselines.evaluation.tasks import Selection, Task, make_tasks
from sgap_baselines.evaluation.wording import interval, marks
from sgap_baselines.playing.fixed_episodes import FixedEpisodes
from sgap_baselines.playing.workers import Workers
from sgap_env import load_instance
from sgap_env.families import ORDINARY_FAMILIES
from sgap_env.seeds import EVALUATION_SEEDS
from sgap_env.support.arrays import Floats
from whales import whale_and_copies, whale_and_dust

POOL = ROOT / "docs" / "counter-examples"
DATA = Path(os.environ.get("SGAP_DATA", ROOT.parent / "shared" / "data"))
SEARCHED = ["random", "greedy", "msvv", *PRICED, "generalist", "robust", "feasible-subgap", "submatching"]
SEARCH_BUDGET = 30_000
MANY_ORDERS = 200
NEW_CATALOGUES = range(2_000_000, 2_000_030)


def row_of(results: Results, policy: str) -> Row:
    return next(row for row in results.rows if row["policy"] == policy)


def against_best(results: Results, row: Row, scale: float = 1.0) -> list[str]:
    best = next(each for each in results.by_task()[row["task"]] if each["policy"] == row["best_baseline"])
    mean, low, high = (
        scale * (each or 0.0) for each in (row["difference"], row["difference_low"], row["difference_high"])
    )
    difference = f"{mean:+.4f} {interval(low, high, '+.4f')}"
    return [f"{scale * row['ratio']:.3f}", f"{best['policy']} {scale * best['ratio']:.3f}", difference]


def by_policy_and_task(name: str, results: Results) -> None:
    tasks, cells = list(results.by_task()), {(row["policy"], row["task"]): row for row in results.rows}
    table = []
    for policy in dict.fromkeys(row["policy"] for row in results.rows):
        rows = [cells.get((policy, task)) for task in tasks]
        first, ratios = next(filter(None, rows)), [row["ratio"] for row in rows if row]
        label = policy + marks(first)
        mean = f"{np.mean(ratios):.3f}" if all(rows) else ""
        table.append((np.mean(ratios), [label, *(f"{row['ratio']:.3f}" if row else "" for row in rows), mean]))
    gaps = [f"{rows[0]['bound_gap']:.1%}" for rows in results.by_task().values()]
    publish(
        name,
        ["policy", *tasks, "mean"],
        [*(row for _, row in sorted(table, reverse=True)), ["bounds apart", *gaps, ""]],
    )


def standard(jobs: int) -> Results:
    policies = [*SEARCHED, "linear-gap", "secretary", "online-optimum"]
    results = evaluate(policies, suite="standard", jobs=jobs, out=RUNS / "standard")
    by_policy_and_task("standard", results)
    rows = [[row["task"], *against_best(results, row)] for row in results.rows if row["policy"] == "generalist"]
    publish("generalist", ["family", "generalist", "best baseline", "difference"], rows)
    return results


def lead_on(task: Task, bounds: list[float]) -> list[str]:
    """The vector environment affords ten times the suite's orders, all of them new."""
    ratios: dict[str, Any] = {name: [] for name in ("generalist", *PRICED)}
    for number, (instance, bound) in enumerate(zip(task.instances, bounds, strict=True)):
        first = EVALUATION_SEEDS + number * MANY_ORDERS
        episodes = FixedEpisodes([instance] * MANY_ORDERS, range(first, first + MANY_ORDERS))
        for name, table in ratios.items():
            table.append(episodes.values(make_policy(name, task.family)) / bound)
    best = max(PRICED, key=lambda name: np.mean(ratios[name]))
    mean, low, high = estimate(np.subtract(ratios["generalist"], ratios[best]))
    return [task.name, best, f"{mean:+.4f} [{low:+.4f}, {high:+.4f}]"]


def lead(jobs: int) -> None:
    standard(jobs)
    records = [json.loads(line) for line in (RUNS / "standard" / "instances.jsonl").read_bytes().splitlines()]
    bounds = {(record["task"], record["instance"]): record["upper_bound"] for record in records}
    calls = {
        task.name: functools.partial(lead_on, task, [bounds[task.name, index] for index in range(len(task.instances))])
        for task in make_tasks(Selection(suite="standard"))
    }
    with Workers(jobs) as workers:
        rows = dict(workers.run(calls.items()))
    publish("lead", ["family", "best baseline", "difference"], [rows[name] for name in calls])


def catalogue_leads(catalogue: int) -> Floats:
    """The mean ratios of `generalist` and of each price rule."""
    results = evaluate(["generalist", *PRICED], "typed", instances=10, orders=20, node_limit=0, catalogue=catalogue)
    return np.array([row["ratio"] * row["upper_bound"] / row["best_value"] for row in results.rows])


def catalogues(jobs: int) -> None:
    """Training draws from the catalogues numbered up to a million, and most often the suite's, number 0."""
    with Workers(jobs) as workers:
        found = dict(workers.run((each, functools.partial(catalogue_leads, each)) for each in NEW_CATALOGUES))
    table = np.array([found[number] for number in NEW_CATALOGUES])
    learned, rules = table[:, 0], table[:, 1:]
    best = int(rules.mean(axis=0).argmax())
    rows = []
    for rival, scores in ((PRICED[best], rules[:, best]), ("each catalogue's best", rules.max(axis=1))):
        mean, low, high = estimate((learned - scores)[:, None])
        difference = f"{mean:+.4f} {interval(low, high, '+.4f')}"
        rows.append([f"{learned.mean():.3f}", f"{rival} {scores.mean():.3f}", difference])
    publish("catalogues", ["generalist", "baseline", "difference"], rows)


def stress_suite(jobs: int) -> None:
    policies = ["greedy", "dual-descent", "resolve", "discounted", "generalist", "robust", "feasible-subgap"]
    by_policy_and_task("stress", evaluate(policies, suite="stress", jobs=jobs, out=RUNS / "stress"))


def default_training(jobs: int) -> None:
    curves = train_all({f"default/seed-{seed}": TrainConfig(seed=seed) for seed in range(3)}, jobs)
    policies = {"learned": str(RUNS / "default"), **{name: name for name in PRICED}}
    results = evaluate(policies, instances=50, orders=20, jobs=jobs, out=RUNS / "default-results")
    minutes = [f"{curve[-1, 2] / 60:.1f}" for curve in curves.values()]
    learned = [row for row in results.rows if row["policy"] not in PRICED]
    rows = [
        [row["policy"].replace("learned#", "seed "), *against_best(results, row), taken]
        for row, taken in zip(learned, [*minutes, ""], strict=True)
    ]
    rows += [
        [row["policy"], *against_best(results, row), ""]
        for row in results.rows
        if row["policy"] in PRICED and row["policy"] != row["best_baseline"]
    ]
    publish("default", ["run", "ratio", "best baseline", "difference", "minutes of training"], rows)


def typed_training(jobs: int) -> None:
    train_all({"typed": TrainConfig(families=("typed",))}, 1)
    policies = {
        "trained on typed": str(RUNS / "typed"),
        **{name: name for name in ("generalist", "resolve", "online-optimum")},
    }
    results = evaluate(policies, "typed", instances=500, orders=2, jobs=jobs, node_limit=0, out=RUNS / "typed-results")
    values = {
        label: np.reshape(
            [each["value"] for each in results.episodes if each["policy"] == label and not each["fresh"]], (500, 2)
        )
        for label in policies
    }
    best, rows = values.pop("online-optimum"), []
    for label, table in values.items():
        mean, low, high = (1 + (each or 0.0) / best.mean() for each in estimate(table - best))
        rows.append([label, f"{table.mean():.2f}", f"{mean:.2%} [{low:.2%}, {high:.2%}]"])
    publish("typed", ["policy", "mean value", f"share of online-optimum's {best.mean():.2f}"], rows)


def ablation(jobs: int) -> None:
    base = TrainConfig(steps=2_000_000, validate_every=2_000_000, validation_episodes=4096)
    configs = {"nothing": base, "twins": dataclasses.replace(base, twins=1)}
    configs |= {name: dataclasses.replace(base, without=(name,)) for name in ABLATIONS}
    configs["soap"] = dataclasses.replace(configs["soap"], learning_rate=0.003)  # Adam takes smaller steps
    configs["nothing, another seed"] = dataclasses.replace(base, seed=1)
    curves = train_all({f"ablation/{name}": config for name, config in configs.items()}, jobs)
    rows = [[name, f"{curve[-1, 1]:.4f}"] for name, curve in zip(configs, curves.values(), strict=True)]
    (episodes,) = Mixture(base).validation()
    rows += [[f"(tuned {name})", f"{episodes.score(make_policy(name, 'coverage')):.4f}"] for name in PRICED]
    publish("ablation", ["left out", "value / offline greedy"], rows)


def transfer_row(name: str, results: Results) -> list[str]:
    """Over the best feasible value: a loose upper bound would make a loss look smaller."""
    row = row_of(results, "generalist")
    return [
        name,
        f"{row['instances']} x {row['orders']}",
        *against_best(results, row, row["upper_bound"] / row["best_value"]),
    ]


def larger(jobs: int) -> None:
    rows = []
    for family in ORDINARY_FAMILIES:
        policies = ["generalist", "greedy", "msvv", *PRICED, *(f"{name},family=overall" for name in PRICED)]
        results = evaluate(
            policies,
            family,
            instances=4,
            orders=1,
            jobs=jobs,
            node_limit=0,
            out=RUNS / "larger" / family,
            n_items=10 * MOST_ITEMS,
            n_agents=4 * MOST_AGENTS,
        )
        rows.append(transfer_row(family, results))
    publish("larger", ["family", "instances x orders", "generalist", "best baseline", "difference"], rows)


def public(jobs: int) -> None:
    def files(pattern: str, problems: int = 1) -> list[Any]:
        return [load_instance(path, index) for path in sorted(DATA.glob(pattern)) for index in range(problems)]

    sets = [
        ("OR-Library gap1 to gap11", "gap", files("orlib_gap/gap[0-9]*", 5), 8),
        ("OR-Library gapc", "gap", files("orlib_gap/gapc*", 6), 3),
        ("Yagiura", "gap", files("yagiura_gap/*"), 5),
        ("knapsack, Pisinger", "gap", files("knapsack/knapPI*"), 6),
        ("knapsack, 4 to 15 items", "gap", files("knapsack/f*"), 100),
        ("budgeted coverage", "knapsack", files("bmcp/*"), 8),
        ("AdWords", "adwords", [adwords(DATA)], 2),
        ("gMission", "matching", [gmission(DATA)], 3),
    ]
    rows = []
    for number, (name, family, instances, orders) in enumerate(sets):
        # The baselines play both with their overall settings and with those of the nearest family.
        policies = ["generalist", "greedy", "msvv", *PRICED, *(f"{each},family={family}" for each in PRICED)]
        results = evaluate(
            policies, instance=instances, orders=orders, jobs=jobs, node_limit=0, out=RUNS / "public" / str(number)
        )
        rows.append(transfer_row(name, results))
    publish("public", ["data", "instances x orders", "generalist", "best baseline", "difference"], rows)


def search(policy: str) -> dict[str, Any]:
    """The heuristics get no help from the stress families. `robust` gets twice the budget."""
    record = RUNS / "searches" / f"{policy}.json"
    if not record.exists():
        starts = "random" if policy in ("greedy", "dual-descent") else "both"
        found = stress(policy, SEARCH_BUDGET * (2 if policy == "robust" else 1), 0, starts)
        found.instance.save(POOL / f"{policy}.json", overwrite=True)
        kept = ("ratio", "ratio_low", "ratio_high", "description", "episodes")
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps({"starts": starts} | {name: getattr(found, name) for name in kept}))
    return dict(json.loads(record.read_bytes()))


def searches(jobs: int) -> None:
    POOL.mkdir(exist_ok=True)
    with Workers(jobs) as workers:
        found = dict(workers.run((policy, functools.partial(search, policy)) for policy in reversed(SEARCHED)))
    rows = [
        [
            policy,
            each["starts"],
            f"{each['ratio']:.3f} {interval(each['ratio_low'], each['ratio_high'])}",
            each["description"],
        ]
        for policy, each in ((policy, found[policy]) for policy in SEARCHED)
    ]
    publish("searches", ["policy", "starts", "worst ratio found", "the instance"], rows)


def headline(jobs: int) -> None:
    from sgap_baselines.report.writer import write_report

    policies = SEARCHED[:-1]  # submatching plays only matchings
    named = {f"the search against {policy}": load_instance(POOL / f"{policy}.json") for policy in SEARCHED}
    for make in (whale_and_copies, whale_and_dust):
        named[f"{make.__name__}, 200 items"] = load_instance(POOL / f"{make.__name__}.json")
        named[f"{make.__name__}, 1,000 items"] = make(1000)
    instances = list(named.values())
    pool, means = evaluate(policies, instance=instances, orders=200, jobs=jobs, out=RUNS / "pool"), standard(jobs)
    report = write_report(means, RUNS / "standard" / "report", pool).parent
    shutil.copy(report / "average-vs-worst.png", PAGE.parent)
    rows = []
    for row in sorted(pool.rows, key=lambda row: -row["worst_ratio"]):
        mean = np.mean([each["ratio"] for each in means.rows if each["policy"] == row["policy"]])
        proven = f"1/{1 / row['proven_ratio']:.2f}" if row["proven_ratio"] else ""
        worst = f"{row['worst_ratio']:.3f} {interval(row['worst_ratio_low'], row['worst_ratio_high'])}"
        rows.append([row["policy"], f"{mean:.3f}", worst, list(named)[row["worst_instance"] or 0], proven])
    robust = row_of(pool, "robust")["instance_ratios"]
    safe = row_of(pool, "feasible-subgap")["instance_ratios"]
    whales = [
        [name, f"{robust[index]:.3f}", f"{safe[index]:.3f}"] for index, name in enumerate(named) if "whale" in name
    ]
    publish("whales", ["instance", "robust", "feasible-subgap"], whales)
    publish("headline", ["policy", "mean on standard", "worst on the pool", "on the instance", "proven"], rows)


def main() -> None:
    every = (
        standard,
        lead,
        catalogues,
        stress_suite,
        default_training,
        typed_training,
        challenge,
        equal_steps,
        reader_on_standard,
        ablation,
        larger,
        public,
        searches,
        headline,
    )
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name](arguments.jobs)


if __name__ == "__main__":
    main()
