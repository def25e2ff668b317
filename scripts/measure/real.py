"""The part of results.py that measures the real suite, and the family display-ads beside it."""

from publishing import RUNS, TUNED, best_of, keep_trained, lead, publish
from sgap_agents.config import TrainConfig
from sgap_baselines import evaluate, reference_results
from sgap_baselines.evaluation.results import Results
from sgap_baselines.evaluation.suites import our_suites

SEEDS = range(3)
FINE_TUNED = f"fine-tuned ({len(SEEDS)} seeds)"
HEADINGS = ["task", "order", "best tuned rule", "planner's lead over it", "generalist's", "fine-tuned's"]


def fine_tune(jobs: int) -> None:
    configs = {
        f"real/fine-tuned/{family}/seed-{seed}": TrainConfig.usual(families=(family,), init="generalist@1", seed=seed)
        for family in (task["family"] for task in our_suites()["real"].tasks)
        for seed in SEEDS
    }
    keep_trained(configs, jobs)


def real(jobs: int) -> None:
    leads = []
    for order, name in (("random", "real"), ("recorded", "real-recorded")):
        results = reference_results(name)
        for task in results.by_task():
            ahead = [lead(results, task, FINE_TUNED, other) for other in (_best_rule(results, task), "planner")]
            leads.append([*_leads(results, task, order), *ahead])
    pastless = evaluate("bayes-selector", suite="real", past=0, race=False, jobs=jobs, out=RUNS / "real-pastless")
    with_past = {
        row["task"]: row["ratio"] for row in reference_results("real").rows if row["policy"] == "bayes-selector"
    }
    publish(
        "real-pastless",
        ["task", "bayes-selector with no past", "with its long past"],
        [[row["task"], f"{row['ratio']:.3f}", f"{with_past[row['task']]:.3f}"] for row in pastless.rows],
    )
    publish("real", [*HEADINGS, "fine-tuned's lead over the planner"], leads)


def ad_windows(jobs: int) -> None:
    """The ten future windows of display-ads, each in one order. No network was fine-tuned for them."""
    policies = ["planner", "bayes-selector", "primal-beats-dual", "mirror-descent", *TUNED]
    policies += ["generalist", "adaptive", "greedy"]
    results = evaluate(policies, "display-ads", orders=1, race=False, jobs=jobs, out=RUNS / "ad-windows")
    rule = _best_rule(results, "display-ads")
    table = []
    for row in results.by_task()["display-ads"]:
        ahead = "" if row["policy"] == rule else lead(results, "display-ads", row["policy"], rule)
        table.append([row["policy"], f"{row['ratio']:.3f}", ahead])
    publish("ad-windows", ["policy", "ratio", f"lead over {rule}"], table)


def _best_rule(results: Results, task: str) -> str:
    return best_of(results.by_task()[task], TUNED)


def _leads(results: Results, task: str, order: str) -> list[str]:
    rule = _best_rule(results, task)
    (ratio,) = (row["ratio"] for row in results.by_task()[task] if row["policy"] == rule)
    return [
        task,
        order,
        f"{rule} {ratio:.3f}",
        *(lead(results, task, each, rule) for each in ("planner", "generalist")),
    ]
