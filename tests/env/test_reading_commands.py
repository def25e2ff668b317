"""What the commands say about the files that they read."""

import json
import logging
import sys
import warnings
from pathlib import Path

import pytest
from test_misread_files import CASES
from test_reading_memory import out_of_memory

import sgap_baselines
from sgap_cli.main import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def sgap(monkeypatch, capfd, tmp_path):
    """Runs the command in this process, and gives its status and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(logging.getLogger("sgap_env.formats"), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sgap", *map(str, arguments)])
        with warnings.catch_warnings(action="default"), pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return run


@pytest.mark.parametrize(
    "command",
    [
        "solve --json",
        "compare --json --policy greedy --orders 2 --instance",
        "play greedy --instance",
        "train --config tiny.toml --steps 64 --no-compare --instance",
    ],
)
def test_each_command_shows_the_format_and_the_columns(sgap, command):
    Path("tiny.toml").write_text("copies = 8\nrollout = 8\nbatch_size = 64\nvalidation_episodes = 4\n")
    status, output, errors = sgap(*command.split(), CASES / "weight_capacity.csv")
    assert status == 0
    assert errors.count("read as csv (columns item, agent, value, 'weight' as cost, 'capacity' as budget)") == 1
    assert "read as" not in output
    if "--json" in command:
        assert json.loads(output)


def test_the_command_names_a_lack_of_memory(sgap, monkeypatch):
    monkeypatch.setattr(sgap_baselines, "solve_offline", out_of_memory)
    status, output, errors = sgap("solve", CASES / "reference.csv")
    assert (status, output) == (1, "")
    assert "error: out of memory (Unable to allocate 374. MiB)" in errors
