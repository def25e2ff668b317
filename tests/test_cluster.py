"""Against a real Dask cluster on this machine."""

import os
import signal
import subprocess
import sys

import pytest
from distributed import LocalCluster

from sgap_agents import load_policy
from sgap_baselines import evaluate
from sgap_baselines.workers import WorkerLostError

RUN = {"family": "gap", "n_items": 30, "n_agents": 2, "instances": 4, "orders": 70}


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as cluster:
        yield cluster.scheduler_address


def test_a_worker_killed_in_mid_run_changes_nothing(scheduler, tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()

    def deadly(seen):
        if os.getpid() != parent and seen["progress"][0] > 0.5 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return int(seen["gains"].argmax())

    remote, local = (evaluate(["feasible-subgap", deadly], **RUN, scheduler=address) for address in (scheduler, None))
    assert marker.exists()
    assert [each["value"] for each in remote.episodes] == [each["value"] for each in local.episodes]
    assert [row["ratio_low"] for row in remote.rows] == [row["ratio_low"] for row in local.rows]


def test_seeds_train_on_the_cluster_as_they_do_here(scheduler, tmp_path):
    (tmp_path / "tiny.toml").write_text(
        "steps = 512\ncopies = 8\nrollout = 32\nbatch_size = 64\nvalidation_episodes = 4\n"
    )
    command = [sys.executable, "-m", "sgap_cli.main", "train", "--config", "tiny.toml", "--no-compare"]
    subprocess.run([*command, "--seeds", "1,", "--scheduler", scheduler, "--out", "remote"], cwd=tmp_path, check=True)
    subprocess.run([*command, "--seed", "1", "--out", "local"], cwd=tmp_path, check=True)
    remote, local = (load_policy(tmp_path / name).weights for name in ("remote/seed-1", "local"))
    assert all((remote[name] == local[name]).all() for name in local)


def test_a_dead_local_worker_is_an_error_and_not_a_hang():
    with pytest.raises(WorkerLostError):
        evaluate([lambda seen: os._exit(1)], **RUN, jobs=2)
