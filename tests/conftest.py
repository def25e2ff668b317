import gc
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

# Two test workers share two cores; set before NumPy and torch start their thread pools.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

gc.set_threshold(20_000)  # importing and compiling make many objects, and little garbage

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("SGAP_DATA", str(ROOT.parent / "shared" / "data"))  # with it set, nothing is downloaded
HIDDEN_BY_PYTHON = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = Path(os.environ["SGAP_DATA"])
    if not folder.is_dir():
        pytest.skip(f"the public instances are not in {folder}; set SGAP_DATA")
    return folder


@pytest.fixture
def need_data_of(request):
    """Skips the test if this suite of ours has real tasks, and their data is absent."""
    from sgap_baselines.evaluation.suites import our_suites
    from sgap_env.families import REAL_FAMILIES

    def need(suite):
        if any(task.get("family") in REAL_FAMILIES for task in our_suites()[suite].tasks):
            request.getfixturevalue("data")

    return need


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache of bounds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SGAP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def short_races(monkeypatch):
    """For a test that reads no worst instance. The race for it otherwise plays 16 times the episodes of the table."""
    monkeypatch.setattr("sgap_baselines.evaluation.work.BATCHED_RACE_FACTOR", 0)


@pytest.fixture
def little_effort(short_races, monkeypatch):
    """For a test that reads a comparison's words and not its figures. Every stage still runs, on a few episodes."""
    monkeypatch.setattr("sgap_baselines.evaluation.tasks.MOST_GIVEN_ORDERS", 5)
    monkeypatch.setattr("sgap_baselines.tuning.episodes.MOST_EPISODES", 4)
    monkeypatch.setattr("sgap_baselines.tuning.episodes.MOST_GENERATIONS", 1)


class Printed(NamedTuple):
    stdout: str
    stderr: str


@pytest.fixture
def sgap(tmp_path, monkeypatch, capfd):
    """Runs the command in `tmp_path` and in this process, checks its exit status, and gives what it printed.

    The first argument is split into words. Each further one is a word as it stands, such as a path.
    """
    from sgap_cli.main import main

    monkeypatch.chdir(tmp_path)
    readings = logging.getLogger("sgap_env.formats")
    level = readings.level

    def run(command, *words, status=0):
        capfd.readouterr()
        with monkeypatch.context() as patch, warnings.catch_warnings(action="default"):
            for category in HIDDEN_BY_PYTHON:
                warnings.simplefilter("ignore", category)
            patch.setattr(sys, "argv", ["sgap", *command.split(), *map(str, words)])
            patch.setattr(sys, "path", list(sys.path))
            patch.setattr(readings, "handlers", [])
            with pytest.raises(SystemExit) as stop:
                main()
        clean_up()
        printed = Printed(*capfd.readouterr())
        assert stop.value.code == status, printed.stderr
        return printed

    def clean_up():
        """The next command imports the user's modules afresh, as a new process would."""
        readings.setLevel(level)
        for source in tmp_path.glob("*.py"):
            sys.modules.pop(source.stem, None)

    yield run
    clean_up()
