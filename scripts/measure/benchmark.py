"""Measure each fast path beside its reference: interleaved, on one thread, after a warm-up.

python scripts/measure/benchmark.py [NAME ...]

Run nothing else meanwhile. A ratio is the median over the rounds, each of which times both sides.
"""

import argparse
import functools
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from scipy import optimize, sparse
from threadpoolctl import threadpool_limits

import sparse_work
from public_data import adwords
from sgap_baselines import adapt, continuous_greedy, evaluate, make_policy, run_episode, solve_offline
from sgap_baselines.evaluation.tasks import Selection, make_tasks
from sgap_baselines.evaluation.work import Spot, cases_at
from sgap_baselines.playing.play import play, play_singly
from sgap_baselines.playing.workers import Workers
from sgap_baselines.solvers import lp
from sgap_baselines.solvers.highs import AssignmentModel
from sgap_env import Instance, generate, load_instance, split_log
from sgap_env.families import FAMILIES
from sgap_env.layout import Layout
from sgap_env.support.arrays import Floats

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("SGAP_DATA", "../shared/data"))
SGAP = [sys.executable, "-m", "sgap_cli.main"]
RELEASE = "f3e572c"
Work = Callable[[], object]


def seconds(work: Work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(name: str, ours: Work, reference: Work, rounds: int = 7, units: int = 1, warm_up: bool = True) -> None:
    if warm_up:
        ours(), reference()
    times = [(seconds(ours), seconds(reference)) for _ in range(rounds)]
    ratios = sorted(theirs / mine for mine, theirs in times)
    mine, theirs = (1e6 * statistics.median(column) / units for column in zip(*times, strict=True))
    print(
        f"{name}: {statistics.median(ratios):.2f}x ({ratios[0]:.2f} to {ratios[-1]:.2f}); "
        f"{mine:,.1f} us against {theirs:,.1f} us"
    )


class LinprogLp:
    """The plain way: one call of scipy.optimize.linprog per step, on a matrix built once per solve."""

    def __init__(self, layout: Layout, costs: Floats, budgets: Floats) -> None:
        (n, m) = layout.n_items, layout.n_agents
        costs = costs.reshape(n, m)
        self._allowed = np.flatnonzero(costs <= budgets)
        items, agents = np.divmod(self._allowed, m)
        entries = np.concatenate([np.ones(len(items)), costs[items, agents] / budgets[agents]])
        places = np.concatenate([items, n + agents]), np.tile(np.arange(len(items)), 2)
        self._matrix: Any = sparse.csr_array((entries, places), shape=(n + m, len(items)))

    def maximize(self, weights: Floats) -> tuple[Floats, float]:
        result = optimize.linprog(-weights[self._allowed], self._matrix, np.ones(self._matrix.shape[0]))
        assert result.x is not None and result.fun is not None
        x = np.zeros(len(weights))
        x[self._allowed] = result.x
        return x, -result.fun


def episode() -> None:
    env = gym.make("SGAP-v0")

    def play(backend: str) -> float:
        return run_episode(env, make_policy("feasible-subgap", backend=backend), 0).value

    with mock.patch.object(lp, "HighsLp", LinprogLp):
        assert play("simplex") == play("highs")
        race("feasible-subgap episode, against linprog", lambda: play("simplex"), lambda: play("highs"), 5)


def planner() -> None:
    if not DATA.is_dir():
        print(f"skipped the planner: the public instances are not in {DATA}; set SGAP_DATA")
        return
    (task,) = make_tasks(Selection("routes", instances=20, orders=1))
    cases = cases_at(task.for_planning, [Spot(index, 0) for index in range(20)])
    policies = (make_policy(name, "routes") for name in ("planner", "feasible-subgap"))
    ours, theirs = (functools.partial(play, policy, cases) for policy in policies)
    race("planner episode on routes, against feasible-subgap", ours, theirs, units=len(cases))


def solver() -> None:
    def solve(instances: list[Instance], backend: str) -> float:
        return sum(continuous_greedy(instance, backend=backend).value for instance in instances)

    for n, m, count, rounds in ((100, 5, 20, 15), (1000, 50, 1, 3)):
        instances = [generate("coverage", seed, n, m) for seed in range(count)]
        ours, theirs = (functools.partial(solve, instances, backend) for backend in ("simplex", "highs"))
        # The thread that guards a user's own HiGHS runs would slow the reference.
        with mock.patch.object(AssignmentModel, "_run_in_own_thread", lambda model: model.highs.run()):
            race(f"continuous greedy {n} x {m}, against warm highspy", ours, theirs, rounds, count)
    lp.counts.clear()
    for family in FAMILIES:
        env = gym.make("SGAP-v0", family=family)
        for seed in range(10):
            run_episode(env, "feasible-subgap", seed)
    print(f"fallbacks to HiGHS over all families: {lp.counts['fallbacks']} of {lp.counts['solves']:,} LPs")


def stepper(name: str, steps: int, **arguments: Any) -> Work:
    env = gym.make(name, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def vector_stepper(name: str, steps: int, **arguments: Any) -> Work:
    envs = gym.make_vec(name, 256, "vector_entry_point", **arguments)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    batches = [envs.action_space.sample() for _ in range(steps)]
    return lambda: sum(len(envs.step(actions)) for actions in batches)


def environment() -> None:
    for form in ("dict", "features"):
        ours = stepper("SGAP-v0", 30_000, observation=form)
        theirs = stepper("CartPole-v1", 30_000)
        race(f"gym.make step ({form}), against CartPole", ours, theirs, units=30_000)
        ours = vector_stepper("SGAP-v0", 1010, observation=form)
        theirs = vector_stepper("CartPole-v1", 1010)
        race(f"256 copies step ({form}), against CartPole", ours, theirs, units=1010)
    for what, work in (
        ("drawing instances", vector_stepper("SGAP-v0", 1010)),
        ("on one instance", vector_stepper("SGAP-v0", 1010, instance=generate("coverage", 0))),
        ("drawing instances of gap", vector_stepper("SGAP-v0", 1010, family="gap")),
    ):
        taken = statistics.median(seconds(work) for _ in range(7))
        print(f"256 copies, {what}: {256 * 1010 / taken / 1e6:.2f} million steps a second")


def scaling() -> None:
    def peak_bytes(n_items: int) -> int:
        tracemalloc.start()
        gym.make("SGAP-v0", n_items=n_items).reset(seed=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    for n in (100, 1000, 10_000):
        small, large = (stepper("SGAP-v0", 100_000, n_items=size) for size in (n, 10 * n))
        race(f"time per step, {10 * n:,} items over {n:,}", small, large, 3, 100_000)
        print(
            f"peak memory, {10 * n:,} items over {n:,}: {peak_bytes(10 * n) / peak_bytes(n):.1f}x; "
            f"{peak_bytes(10 * n) / 1e6:.1f} MB"
        )


def logs() -> None:
    import pandas

    def write(path: Path, rows: int, column: str) -> Path:
        """Newest first. With `covers`, the elements grow with the log."""
        with path.open("w") as file:
            file.write(f"item,agent,{column},cost,budget,time\n")
            for item in range(rows // 2):
                worth = 1 + item % 97 if column == "value" else f"e{item}|e{item // 7}"
                time = np.datetime64("2024-01-01T00:00:00") - item
                file.writelines(f"i{item},{agent},{worth},{1 + item % 5},{rows // 10},{time}\n" for agent in "ab")
        return path

    def peak_bytes(path: Path) -> int:
        """In a new process, since Arrow knows only the most that it has ever held."""
        script = (
            "import sys, tracemalloc, pandas, pyarrow.compute, scipy.sparse, sgap_env; tracemalloc.start(); "
            "sgap_env.split_log(sys.argv[1], 100); "
            "print(tracemalloc.get_traced_memory()[1] + pyarrow.default_memory_pool().max_memory())"
        )
        return int(subprocess.check_output([sys.executable, "-c", script, path]))

    with tempfile.TemporaryDirectory() as folder:
        for column in ("value", "covers"):
            small, large = (write(Path(folder, f"{rows}.csv"), rows, column) for rows in (100_000, 1_000_000))
            reads = functools.partial(pandas.read_csv, large), functools.partial(load_instance, large)
            race(f"time to read a million rows with {column}, over that of pandas.read_csv", *reads)
            split_log(small, 100)
            times = [seconds(functools.partial(split_log, path, 100)) for path in (small, large)]
            peaks = [peak_bytes(path) for path in (small, large)]
            print(
                f"reading and splitting a million rows with {column}, over a tenth of them: "
                f"time {times[1] / times[0]:.1f}x, {times[1]:.1f} s; "
                f"memory {peaks[1] / peaks[0]:.1f}x, {peaks[1] / 1e6:.0f} MB"
            )


def check_out_release(folder: str) -> bool:
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=False)
    if archive.returncode:
        print(f"skipped a part that needs a clone with the commit {RELEASE}")
        return False
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return True


def variables_for(checkout: Path, cache: str) -> dict[str, str]:
    folders = os.pathsep.join(str(checkout / folder) for folder in ("", "baselines", "agents", "scripts"))
    return os.environ | {"PYTHONPATH": folders, "SGAP_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"}


def sparse_work_in(checkout: Path, *arguments: object) -> dict[str, float]:
    """The figures of sparse_work.py on this checkout's code, with no bound cached."""
    with tempfile.TemporaryDirectory() as cache:
        variables = variables_for(checkout, cache)
        command = [sys.executable, sparse_work.__file__, *map(str, arguments)]
        return dict(json.loads(subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE).stdout))


def million() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [sparse_work.write_table(Path(folder, f"{n}.csv"), n, 1000) for n in (100_000, 1_000_000)]
        before, large, after = (sparse_work_in(ROOT, "compare", path) for path in (*paths, paths[0]))
    tenth = (before["seconds"] + after["seconds"]) / 2
    print(
        f"a table of 1,000,000 items x 1,000 agents, loaded, bounded and played twice, over a tenth of the items: "
        f"{large['seconds'] / tenth:.1f}x; {large['seconds']:.0f} s, {large['gigabytes']:.2f} GB; "
        f"the bound is within {large['gap']:.2%} of a feasible value"
    )


def many_agents() -> None:
    for name, items_alone, items_in_batch in (
        ("greedy", 20_000, 5000),
        ("mirror-descent", 20_000, 5000),
        ("adaptive", 5000, 1000),
    ):
        for n_items, orders in ((items_alone, 1), (items_in_batch, 100)):
            run = functools.partial(evaluate, name, orders=orders, race=False)
            few, many = (functools.partial(run, instance=sparse_work.instance(n_items, m)) for m in (10, 1000))
            what = f"time of a decision of {name} in evaluate with orders={orders}, 1,000 agents over 10"
            race(what, few, many, 5, n_items * orders)


def markets() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if not check_out_release(folder):
            return
        for name in ("resolve", "generalist"):
            rounds = [[sparse_work_in(each, "decide", name) for each in (ROOT, Path(folder))] for _ in range(3)]
            assert all(ours["value"] == theirs["value"] for ours, theirs in rounds)
            ratios = sorted(ours["seconds"] / theirs["seconds"] for ours, theirs in rounds)
            mine = statistics.median(ours["seconds"] for ours, _ in rounds)
            print(
                f"time of a {name} decision at 200 agents, over that of {RELEASE}: "
                f"{statistics.median(ratios):.2f}x ({ratios[0]:.2f} to {ratios[-1]:.2f}); {1e6 * mine:,.0f} us"
            )


def compare() -> None:
    def run(checkout: Path, cache: str) -> None:
        variables = variables_for(checkout, cache)
        subprocess.run([*SGAP, "compare"], cwd=checkout, env=variables, check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as cache:
        if check_out_release(folder):
            released, ours = (functools.partial(run, checkout, cache) for checkout in (Path(folder), ROOT))
            race(f"sgap compare, against {RELEASE}", ours, released, 3)


def jobs() -> None:
    run = functools.partial(evaluate, ["baselines"], "coverage", instances=50)
    run(orders=1)
    race(
        "evaluate with 2 jobs, against 1",
        functools.partial(run, orders=20, jobs=2),
        functools.partial(run, orders=20),
        4,
        warm_up=False,
    )


def batches() -> None:
    from sb3_contrib import MaskablePPO

    from sgap_agents.sb3 import SgapVecEnv

    (task,) = make_tasks(Selection(instances=50, orders=20))
    cases = cases_at(task, [Spot(index, order) for index in range(50) for order in range(20)])
    model = MaskablePPO(
        "MlpPolicy", SgapVecEnv(64, observation="features"), n_steps=64, batch_size=512, gamma=1.0, seed=0
    )
    policies = {name: make_policy(name, "coverage") for name in ("discounted", "generalist")}
    for name, policy in (policies | {"MaskablePPO": adapt(model.learn(40_000))}).items():
        together, singly = (functools.partial(way, policy, cases) for way in (play, play_singly))
        assert [tally.value for tally in together().tallies] == [tally.value for tally in singly().tallies]
        race(f"{name} in batches, against single episodes", together, singly, 3, len(cases), warm_up=False)


def training() -> None:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    from sgap_agents.config import TrainConfig
    from sgap_agents.training.mixture import Mixture
    from sgap_agents.training.prices import make_model

    torch.set_num_threads(1)
    config = TrainConfig()
    settings: dict[str, Any] = {"n_steps": config.rollout, "batch_size": config.batch_size, "n_epochs": config.epochs}
    models = (
        make_model(config, Mixture(config), config.hidden),
        PPO("MlpPolicy", make_vec_env("CartPole-v1", config.copies), **settings),
    )
    steps = 5 * config.copies * config.rollout
    ours, theirs = (functools.partial(model.learn, steps, reset_num_timesteps=False) for model in models)
    race("training step, against stock PPO on CartPole", ours, theirs, 3, steps)


def start_up() -> None:
    def command(*arguments: str, **variables: str) -> float:
        return seconds(lambda: subprocess.run(arguments, env=os.environ | variables, check=True, capture_output=True))

    first_step = (sys.executable, "-c", "import gymnasium as g; e = g.make('sgap_env:SGAP-v0'); e.reset(); e.step(0)")
    print(f"sgap --help: {statistics.median(command(*SGAP, '--help') for _ in range(5)):.2f} s")
    print(f"import, make and a first step: {statistics.median(command(*first_step) for _ in range(5)):.2f} s")
    commands = {
        "a first step": first_step,
        "sgap compare": (*SGAP, "compare"),
        "make demo": ("make", "-C", str(ROOT), "demo"),
    }
    for name, arguments in commands.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (command(*arguments, NUMBA_CACHE_DIR=cache) for _ in range(2))
        print(f"{name}: {cold:.1f} s with nothing compiled, {warm:.1f} s after")
    print(f"sgap compare --suite quick: {min(command(*SGAP, 'compare', '--suite', 'quick') for _ in range(2)):.0f} s")


def _adwords_episode() -> tuple[float, float]:
    env = gym.make("SGAP-v0", instance=adwords(DATA))
    return seconds(lambda: run_episode(env, "linear-gap", 0)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def public() -> None:
    if not DATA.is_dir():
        print(f"skipped the public instances: they are not in {DATA}; set SGAP_DATA")
        return
    with Workers(jobs=2) as workers:  # a process of its own, for its peak memory
        for _, (taken, gigabytes) in workers.run([(0, _adwords_episode)]):
            print(f"linear-gap on the AdWords data: {taken:.0f} s, {gigabytes:.2f} GB")
    for path in sorted((DATA / "bmcp").iterdir()):
        started = time.perf_counter()
        solution = solve_offline(load_instance(path), time_limit=60)
        print(
            f"{path.name}: value {solution.value:.0f}, bound {solution.upper_bound:.0f}, "
            f"{time.perf_counter() - started:.0f} s"
        )


def main() -> None:
    usual = (episode, planner, solver, environment, scaling, logs, batches, jobs, training, start_up, public)
    parts = {part.__name__: part for part in (*usual, million, many_agents, markets, compare)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=", ".join(parts))
    names = parser.parse_args().names or list(parts)
    if unknown := set(names) - parts.keys():
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    with threadpool_limits(1):
        for name in names:
            parts[name]()
            sys.stdout.flush()


if __name__ == "__main__":
    main()
