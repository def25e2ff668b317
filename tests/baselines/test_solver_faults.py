"""Solves that meet a wrong function, a failing or shared HiGHS, old cache files, or Ctrl-C."""

import itertools
import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import highspy
import numpy as np
import pytest
from samples import enumerated_optimum, random_instance

from sgap_baselines import continuous_greedy, evaluate, run_episode, solve_offline
from sgap_baselines.evaluation import bounds
from sgap_baselines.solvers import search, trust
from sgap_baselines.solvers.interrupts import ctrl_c_afterwards
from sgap_baselines.solvers.precision import SolverError
from sgap_baselines.solvers.program import Program
from sgap_env import Instance, SgapError, generate
from sgap_env.objectives import Linear, Objective, SetFunction, WeightedSum

NEEDS_BRANCHING = Instance([[2], [2]], [3], Linear([[1], [1]]))


def induced_edges(pairs):
    clique = {item for item, _ in pairs if item >= 4}
    return len(pairs) + len(list(itertools.combinations(clique, 2)))


class OwnObjective(Objective):
    n_items, n_agents = 8, 1

    def start(self):
        return SetFunction(induced_edges, 8, 1).start()

    def _restrict(self, items):
        raise NotImplementedError


def choose_four(objective):
    return Instance(np.ones((8, 1)), [4], objective)


@pytest.mark.parametrize("solve", [solve_offline, continuous_greedy, lambda each: evaluate(["greedy"], instance=each)])
@pytest.mark.parametrize(
    "objective",
    [
        SetFunction(induced_edges, 8, 1),
        OwnObjective(),
        WeightedSum([Linear(np.ones((8, 1))), WeightedSum([SetFunction(induced_edges, 8, 1)], [0.01])]),
    ],
)
def test_a_function_that_is_not_submodular_is_refused(objective, solve):
    with pytest.raises(SgapError, match=r"not submodular: \(\d, 0\) gains"):
        solve(choose_four(objective))


@pytest.mark.parametrize("solve", [solve_offline, continuous_greedy])
def test_a_value_above_the_bound_is_refused_where_sampling_misses_the_fault(solve, monkeypatch):
    monkeypatch.setattr(trust, "counter_example_among", lambda *_: None)
    with pytest.raises(SgapError, match=r"value 16, above the upper bound .* not submodular"):
        solve(choose_four(SetFunction(lambda pairs: len(pairs) ** 2, 8, 1)))


def test_sampling_leaves_forbidden_pairs_alone():
    values = {(0, 0): 1, (1, 1): 2}
    objective = SetFunction(lambda pairs: sum(values[pair] for pair in pairs), 2, 2)
    assert solve_offline(Instance([[1, np.inf], [np.inf, 1]], [1, 1], objective)).value == 3


def test_the_rounding_of_float32_only_warns():
    values = np.random.default_rng(0).random(8, dtype=np.float32)
    objective = SetFunction(lambda pairs: values[sorted(item for item, _ in pairs)].sum(), 8, 1)
    with pytest.warns(UserWarning, match="float32"):
        assert solve_offline(choose_four(objective)).value == pytest.approx(np.sort(values)[4:].sum())


@pytest.mark.parametrize("policy", ["feasible-subgap,steps=2", "feasible-subgap,solver=exact"])
def test_the_papers_policies_do_not_sample_in_each_round(policy, monkeypatch):
    monkeypatch.setattr(trust, "counter_example_among", lambda *_: pytest.fail("sampled"))
    env = gym.make("SGAP-v0", instance=random_instance("set-function", 0))
    assert run_episode(env, policy, 0).certified > 0


def users_run():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


def our_run():
    return solve_offline(NEEDS_BRANCHING).upper_bound == 1


@pytest.mark.parametrize("runs", [(users_run, our_run, users_run), (our_run, users_run, our_run)])
def test_highs_is_shared_with_a_user_who_sets_threads(runs):
    with ThreadPoolExecutor(1) as fresh:  # a thread in which HiGHS has never run
        assert all(fresh.submit(run).result() for run in runs)


@pytest.mark.parametrize("instance", [NEEDS_BRANCHING, generate("coverage", 0, 20)])
def test_a_failed_solve_raises_and_is_not_cached(instance, monkeypatch, tmp_path):
    monkeypatch.setenv("SGAP_CACHE", str(tmp_path))
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(SolverError, match="HiGHS failed"):
        evaluate(["greedy"], instance=instance, orders=2)
    assert not list(tmp_path.rglob("*.json"))


def test_one_failure_is_tried_again(monkeypatch):
    runs = iter([lambda _: highspy.HighsStatus.kError, highspy.Highs.run])
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: next(runs)(highs))
    assert our_run()


def test_a_time_out_is_no_failure():
    instance = generate("coverage", 0)
    start, value = search.offline_greedy(instance)
    assert Program(instance, value).solve_relaxation(0.0) == (None, np.inf)
    assert Program(instance, value).solve_integer(start, 0.0, None)[1] > value


def test_bounds_that_another_solver_cached_are_not_used(monkeypatch, tmp_path):
    monkeypatch.setenv("SGAP_CACHE", str(tmp_path))
    instance = random_instance("linear", 0)
    fingerprint = instance.fingerprint()
    entry = {"upper_bound": 0.001, "assignment": [-1] * instance.n_items}
    record = json.dumps({"format": "sgap-bounds", "version": 1, "bounds": {fingerprint: entry}})
    for path in (tmp_path / "bounds" / f"{fingerprint}-default.json", bounds._cache_file(fingerprint, None)):
        path.parent.mkdir()
        path.write_text(record)
    (row,) = evaluate(["greedy"], instance=instance, orders=2).rows
    assert row["upper_bound"] == pytest.approx(enumerated_optimum(instance))


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def ctrl_c_raises():
    """A test run in the background inherits a SIGINT that is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_stops_highs():
    instance = generate("coverage", 0, 200, 10)  # far too hard to finish
    start, value = search.offline_greedy(instance)
    program, calls = Program(instance, value), itertools.count()
    highs = program._model.highs
    highs.cbMipInterrupt.subscribe(lambda _: next(calls) == 2 and press_ctrl_c())
    with pytest.raises(KeyboardInterrupt):
        program.solve_integer(start, 60.0, None)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
    assert our_run()


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_waits_for_compiled_code_to_return():
    returned = []

    def interrupted():
        with ctrl_c_afterwards():
            signal.raise_signal(signal.SIGINT)
            returned.append(True)

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert returned
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_local_search_returns_to_python_often_and_that_changes_nothing(monkeypatch):
    """Only there can Ctrl-C stop it."""
    instance, anneal, calls = generate("coverage", 0), search._anneal, []
    arguments = (instance, search.offline_greedy(instance)[0], 500, 0, np.zeros(instance.costs.shape))
    at_once = search.local_search(*arguments)
    monkeypatch.setattr(search, "_WORK_PER_CALL", 1)
    monkeypatch.setattr(search, "_anneal", lambda *given: calls.append(1) or anneal(*given))
    assert search.local_search(*arguments).tolist() == at_once.tolist() != arguments[1].tolist()
    assert len(calls) == 501
