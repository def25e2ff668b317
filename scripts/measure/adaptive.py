"""The parts of results.py that measure `adaptive`: on problems that it never met, at its worst, and part by part."""

import dataclasses
import functools

import numpy as np

from publishing import PRICED, ROOT, RUNS, TUNED, best_of, lead, publish, train_all
from sgap_agents.config import TrainConfig
from sgap_baselines import evaluate, reference_results, stress
from sgap_baselines.adversary.search import DEFAULT_BUDGET
from sgap_baselines.evaluation.wording import interval
from sgap_baselines.playing.fixed_episodes import FixedEpisodes
from sgap_baselines.policies.registry import as_policy
from sgap_env import make_problem
from sgap_env.conditions import Conditions
from sgap_env.families import FRESH_FAMILIES, ORDINARY_FAMILIES
from sgap_env.problem import Part
from worst import ratio_of, searched_once

CONFIG = ROOT / "agents" / "sgap_agents" / "shipped" / "adaptive" / "first.toml"
PAST = 8
WARM = [f"{name},warm={PAST}" for name in PRICED]
SEARCHED = ("adaptive", "handover,policy=adaptive")
CHALLENGE_INSTANCES = 1000
REAL_ORDERS = {
    "gpu-jobs": "recorded",
    "llm-requests": "recorded",
    "display-ads": "recorded",
    "routes": "random",
    "bus-stops": "random",
}
ABLATION_STEPS = 1_000_000
ABLATION_ITEMS = 10_000  # validated in each family
ABLATIONS: dict[str, dict[str, object]] = {
    "nothing": {},
    "the teacher": {"teacher": None},
    "exact values": {"exact": False},
    "the anchor": {"anchor": 0.0},
    "the programs": {"without": ["programs"]},
    "the prices": {"without": ["prices"]},
    "the plans": {"without": ["plans"]},
}


def adaptive_leads(jobs: int) -> None:
    """The reference of the standard suite has a past on typed, so that suite is played again without."""
    policies = ["adaptive", "generalist", "discounted"]
    pastless = evaluate(policies, suite="standard", past=0, race=False, jobs=jobs, out=RUNS / "adaptive-standard")
    fewshot = reference_results("fewshot")
    long_pasts = dataclasses.replace(fewshot, rows=[row for row in fewshot.rows if row["past"] == PAST])
    comparisons = {
        "standard, with no past": (pastless, ("generalist", "discounted")),
        "fewshot": (fewshot, ("decomposition", "planner,scenarios=4", "planner", "planner,scenarios=128")),
        f"fewshot, with a past of {PAST}": (long_pasts, ("decomposition", "planner", "planner,scenarios=128")),
        "shift": (reference_results("shift"), ("generalist", "discounted")),
    }
    table = [
        [suite, rival, lead(results, None, "adaptive", rival)]
        for suite, (results, rivals) in comparisons.items()
        for rival in rivals
    ]
    publish("adaptive-leads", ["suite", "rival", "adaptive's lead in the mean ratio"], table)


def adaptive_transfer(jobs: int) -> None:
    policies = ["adaptive", "planner", "decomposition", "online-optimum"]
    out = RUNS / "adaptive-challenge"
    results = evaluate(
        policies, suite="challenge", instances=CHALLENGE_INSTANCES, past=PAST, race=False, jobs=jobs, out=out
    )
    table = [
        [row["policy"], f"{row['share']:.3f} {interval(row['share_low'], row['share_high'])}"]
        for row in results.summary()
        if not row["privileged"]
    ]
    publish("adaptive-challenge", ["policy", "mean share of the ceiling"], table)
    table = []
    for family, order in REAL_ORDERS.items():
        sizes = {"orders": 1} if order == "recorded" else {"instances": 50, "orders": 4}
        out = RUNS / "adaptive-real" / family
        policies = ["adaptive", "planner", *TUNED, *WARM]
        results = evaluate(policies, family, order=order, past=PAST, race=False, jobs=jobs, out=out, **sizes)  # type: ignore[arg-type]
        rule = best_of(results.rows, TUNED)
        rivals = (rule, best_of(results.rows, WARM), "planner")
        table.append([family, order, rule, *(lead(results, family, "adaptive", each) for each in rivals)])
    leads = ["adaptive's lead", "over the best rule that reads the past", "over the planner"]
    publish("adaptive-real", ["family", "order", "best tuned rule", *leads], table)


def adaptive_worst(jobs: int) -> None:
    """The pool and one search each. Their instances have no past."""
    means = {row["policy"]: row["mean"] for row in reference_results("standard").summary()}
    finds = {policy: functools.partial(stress, policy, DEFAULT_BUDGET // 4) for policy in SEARCHED}
    found = searched_once(finds, jobs)
    table = [[name, f"{means[name]:.3f}", ratio_of(found[name]), found[name]["description"]] for name in SEARCHED]
    publish("adaptive-worst", ["policy", "mean on standard", "lowest found", "on the instance"], table)


def _validation(families: tuple[str, ...], past: int) -> list[FixedEpisodes]:
    groups = []
    for problem in map(make_problem, families):
        numbers = range(ABLATION_ITEMS // problem.n_items)
        groups.append(
            FixedEpisodes.drawn(problem, Part.VALIDATION, numbers, problem.aims_at_value, Conditions(past=past))
        )
    return groups


def adaptive_ablation(jobs: int) -> None:
    """Short runs of the first stage's settings, scored on validation seeds."""
    shipped = TrainConfig.from_toml(CONFIG)
    base = dataclasses.replace(shipped, steps=ABLATION_STEPS, validate_every=ABLATION_STEPS, validation_episodes=8)
    smaller = shipped.agent_settings | {"rollout": 16_384, "batches": 8}
    configs = {name: dataclasses.replace(base, agent_settings=smaller | change) for name, change in ABLATIONS.items()}
    configs["nothing, another seed"] = dataclasses.replace(configs["nothing"], seed=1)
    train_all({f"adaptive-ablation/{name}": config for name, config in configs.items()}, jobs)
    groups = {
        "ordinary, no past": _validation(ORDINARY_FAMILIES, 0),
        "fresh, no past": _validation(FRESH_FAMILIES, 0),
        "fresh, a past of 1": _validation(FRESH_FAMILIES, 1),
    }
    policies = {name: str(RUNS / "adaptive-ablation" / name) for name in configs} | {"(the shipped run)": "adaptive"}
    table = []
    for name, policy in policies.items():
        scores = (np.mean([episodes.score(as_policy(policy)) for episodes in group]) for group in groups.values())
        table.append([name, *(f"{score:.3f}" for score in scores)])
    publish("adaptive-ablation", ["left out", *groups], table)
