"""Bound the optima of the suites' instances, and write the file that ships with them.

python scripts/suite_bounds.py [--jobs 2]

Instances already in the file are kept, so the script resumes.
"""

import argparse
import functools

from sgap_baselines.evaluation import bounds
from sgap_baselines.evaluation.tasks import Selection, make_tasks, suites
from sgap_baselines.solvers.offline import OfflineSolution, solve_offline
from sgap_baselines.workers import Workers
from sgap_env import Instance


def solve(instance: Instance) -> OfflineSolution:
    """As `sgap compare` does, and with a far longer local search where that leaves the bounds over 2% apart."""
    solution = bounds.solve(instance, None)
    if solution.value < 0.98 * solution.upper_bound:
        longer = solve_offline(instance, node_limit=bounds.default_node_limit(instance), effort=25)
        solution = max(solution, longer, key=lambda each: each.value / each.upper_bound)
    return solution


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1)
    tasks = [task for suite in suites() for task in make_tasks(Selection(suite=suite))]
    instances = {str(instance.fingerprint()): instance for task in tasks for instance in task.instances}
    entries = {key: entry for key, entry in bounds.shipped().items() if key in instances}
    calls = [(key, functools.partial(solve, each)) for key, each in instances.items() if key not in entries]
    with Workers(parser.parse_args().jobs) as workers:
        for key, solution in workers.run(calls):
            entries[key] = bounds.as_entry(solution)
            bounds.write_bounds(bounds.SHIPPED_FILE, entries)
    bounds.write_bounds(bounds.SHIPPED_FILE, entries)
    for task in tasks:
        found = [(each, entries[str(each.fingerprint())]) for each in task.instances]
        gaps = [1 - each.value(entry["assignment"]) / entry["upper_bound"] for each, entry in found]
        print(f"{task.name:20} {len(gaps):3} instances, bounds {sum(gaps) / len(gaps):.2%} apart on average")


if __name__ == "__main__":
    main()
