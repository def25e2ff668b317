"""The command. It gets a process of its own where signals, limits or descriptors matter."""

import errno
import functools
import importlib.metadata
import json
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
import typer
from PIL import Image
from record_fixtures import FIXTURES

from sgap_baselines import evaluate, load_results
from sgap_baselines.policies.registry import BASELINES
from sgap_cli.main import app
from sgap_env import errors, load_instance
from sgap_env.families import FAMILIES

SGAP = [sys.executable, "-m", "sgap_cli.main"]
SMALL = "--family gap --items 12 --agents 2"
STRESS = "stress --family gap --items 6 --budget 1000 --out worst.json"
MINE = """
import os, pathlib, time

def chatty(seen):
    print("thinking"); os.write(1, b"aloud")
    return 0

def fragile(seen):
    return 1 // 0

calls = 0

def gated(seen):
    global calls
    calls += 1
    while calls > 1500 and pathlib.Path("gate").exists():
        pathlib.Path("waiting").touch()
        time.sleep(0.05)
    return int(seen["gains"].argmax())
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


def in_a_process(command, status, **options):
    done = subprocess.run([*SGAP, *command.split()], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done


def values(folder):
    results = load_results(folder)
    return [row["ratio_low"] for row in results.rows], [(each["seed"], each["value"]) for each in results.episodes]


def test_help_loads_no_heavy_library():
    code = "import sys, sgap_cli.main; print({'numpy', 'numba', 'gymnasium'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_version_and_the_help(capsys, monkeypatch):
    def printed(*words):
        app(list(words), prog_name="sgap", standalone_mode=False)
        return capsys.readouterr().out

    monkeypatch.setenv("COLUMNS", "50")
    assert printed("--version") == f"sgap-env {importlib.metadata.version('sgap-env')}\n"
    assert "...\n" not in printed("--help").partition("Commands:")[2]
    for name, command in typer.main.get_command(app).commands.items():
        text = printed(name, "--help")
        examples = [line.split()[2:] for line in text.partition("Examples:")[2].splitlines() if line.strip()]
        assert examples and "list[" not in text
        for words in examples:
            command.make_context(name, words)  # raises for an unknown flag


def test_list(sgap):
    listed = sgap("list").stdout
    assert all(f"\n  {name} " in listed for name in [*FAMILIES, *BASELINES, "generalist", "robust", "standard"])


def test_json_is_all_of_standard_output_and_a_failure_sets_the_status(mine):
    policies = "--policy feasible-subgap,solver=exact --policy mine:chatty --policy mine:fragile"
    done = in_a_process(f"compare {SMALL} --instances 3 --orders 2 {policies} --json --jobs 2", status=1)
    paper, chatty = json.loads(done.stdout)["rows"]
    assert {"task", "policy", "ratio", "ratio_low", "ratio_high", "worst_ratio", "proven_ratio"} <= paper.keys()
    assert (1 / paper["proven_ratio"], chatty["proven_ratio"]) == (pytest.approx(9.39, abs=0.005), None)
    assert "mine:fragile failed on gap 12x2, instance seed 1099511627776, episode seed" in done.stderr


def test_policies_take_labels_and_a_report_doubts_edited_rows(sgap, tmp_path):
    run = f"compare {SMALL} --instances 3 --orders 1 --no-race --policy greedy --policy random --out run"
    assert "one --label for each --policy" in sgap(f"{run} --label Mine", status=2).stderr
    assert "a name of its own" in sgap(f"{run} --label Mine --label Mine", status=2).stderr
    sgap(f"{run} --label Mine --label Other")
    stored = json.loads((tmp_path / "run/results.json").read_text())
    assert [row["policy"] for row in stored["rows"]] == ["Mine", "Other"]
    stored["rows"][0]["ratio"] += 0.01
    (tmp_path / "run/results.json").write_text(json.dumps(stored))
    assert "do not follow from the episodes: the row Mine" in sgap("report run").stderr


def test_a_pipe_gets_progress_as_lines(sgap, monkeypatch):
    monkeypatch.setattr("sgap_cli.terminal.SECONDS_BETWEEN_LINES", 0.0)
    assert "Playing: 6 of 6" in sgap(f"compare {SMALL} --instances 3 --orders 2 --policy greedy --no-race").stderr


def test_solve_shows_names_as_text(sgap, tmp_path, little_effort):
    solution = json.loads(sgap("solve --json", FIXTURES / "shifts.csv").stdout)
    assert (solution["value"], solution["optimal"], solution["assignment"]) == (4750.5, True, [0, 1, -1, 0])
    (tmp_path / "[bold]x.csv").write_text("item,agent,value\n[red]a\x1b[2J,[/b],3\n")
    assert "[/b] spends 1 of 1: [red]a\\x1b[2J" in sgap("solve [bold]x.csv").stdout
    assert "[bold]x.csv: 1 instance" in sgap("compare --instance [bold]x.csv").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --family covrage", "Did you mean 'coverage'"),
        ("compare --policy gredy", "Did you mean 'greedy'"),
        ("compare --option tight=1", "Did you mean 'tightness'"),
        ("compare --items 1000000000", "past the limit"),
        ("compare --index 2", "need --instance"),
        ("solve nothing.txt", "cannot read nothing.txt"),
        ("report .", "holds no results"),
        ("train --steps 0", "steps must be"),
        ("train --seeds few", "--seeds takes"),
        ("play submatching", "needs a matching"),
        ("stress greedy --out mine.py", "mine.py exists"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(sgap, mine, arguments, message):
    done = sgap(arguments, status=2)
    assert message in done.stderr
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


def test_starting_up_adds_nothing_to_a_mistakes_message(sgap):
    mistake = "compare --policy gredy"
    done = in_a_process(mistake, status=2)
    assert (done.stdout, done.stderr) == sgap(mistake, status=2)


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [("train", "train"), ("report .", "plot"), ("compare --policy greedy --scheduler tcp://127.0.0.1:1", "cluster")],
)
def test_a_missing_extra_gives_the_install_line(arguments, extra, monkeypatch, sgap):
    monkeypatch.setitem(errors._EXTRA_MODULES, extra, ("not_installed_anywhere",))
    assert f'pip install ".[{extra}]"' in sgap(arguments, status=2).stderr


def test_a_run_survives_ctrl_c_kill_and_a_full_disk(sgap, mine, tmp_path):
    command = f"compare {SMALL} --instances 3 --orders 100 --policy mine:gated --policy random --out"
    sgap(command, "whole")
    log, sizes = tmp_path / "broken" / "episodes.jsonl", []
    full = in_a_process(
        f"{command} broken", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
    )
    assert "the same command resumes" in full.stderr
    assert log.stat().st_size == 5000
    (tmp_path / "gate").touch()
    for stop in (signal.SIGINT, signal.SIGKILL):
        restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        process = subprocess.Popen([*SGAP, *command.split(), "broken"], stderr=subprocess.DEVNULL, preexec_fn=restore)
        while not (tmp_path / "waiting").exists():
            assert process.poll() is None
            time.sleep(0.05)
        assert "another process" in sgap(command, "broken", status=2).stderr
        process.send_signal(stop)
        assert process.wait() != 0
        (tmp_path / "waiting").unlink()
        sizes.append(log.stat().st_size)
    assert 5000 < sizes[0] < sizes[1]
    (tmp_path / "gate").unlink()
    sgap(command, "broken")
    assert values(tmp_path / "broken") == values(tmp_path / "whole")


def test_train_several_seeds_then_compare_and_report_them(sgap, tmp_path, monkeypatch):
    monkeypatch.setattr("sgap_baselines.evaluate", functools.partial(evaluate, instances=3, orders=2))
    (tmp_path / "tiny.toml").write_text("copies = 8\nrollout = 32\nbatch_size = 64\nvalidation_episodes = 4\n")
    done = sgap(f"train --config tiny.toml {SMALL} --steps 512 --seeds 2 --jobs 2 --out run --no-tune")
    assert all(text in done.stdout for text in ("learned#1", "learned (2 seeds)", "greedy", "1/14.85"))
    sgap("compare --items 15 --agents 3 --instances 2 --policy run/seed-0 --out results")
    sgap("report results")
    assert (tmp_path / "results" / "report" / "learning.png").exists()


def test_stress_saves_what_compare_and_play_read(sgap, tmp_path):
    found = json.loads(sgap("stress greedy --budget 2000 --no-pool --json").stdout)
    (row,) = json.loads(sgap("compare --policy greedy --json --instance", found["instance"]).stdout)["rows"]
    assert row["ratio"] < 1 / 14.85
    watched = sgap("play greedy --instance", found["instance"]).stdout
    assert watched.count("Item ") == load_instance(tmp_path / found["instance"]).n_items


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_stress_prints_its_result_when_the_disk_fills_up(sgap, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_space)
        failed = sgap(f"{STRESS} greedy --json", status=2)
    assert "No space" in failed.stderr
    unsaved = json.loads(failed.stdout)
    assert [path.name for path in tmp_path.iterdir()] == ["worst.json.checkpoint"]
    assert json.loads(sgap(f"{STRESS} greedy --json").stdout) == unsaved | {"instance": "worst.json"}
    assert [path.name for path in tmp_path.iterdir()] == ["worst.json"]


def test_stress_refuses_before_its_search_where_nothing_can_be_written(sgap, monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", no_space)
    monkeypatch.delattr("sgap_baselines.stress")
    assert "cannot write worst.json: No space" in sgap(f"{STRESS} greedy", status=2).stderr


def test_stress_marks_an_unfinished_training(sgap, tmp_path):
    shutil.copytree(FIXTURES / "policy-v1", "run")
    (tmp_path / "run" / "curve.csv").write_text("steps,validation,seconds\n0,0.5,0.0\n")
    done = sgap(f"{STRESS} run")
    assert re.search("note: .*unfinished", done.stderr)
    assert "run: Its training is unfinished, at 0 of 512 steps." in done.stdout


def test_play_repeats_an_evaluated_episode_as_a_gif(sgap, tmp_path):
    episode = load_results(FIXTURES / "results-v2").episodes[-1]
    seeds = ["--seed", episode["seed"], "--instance-seed", episode["instance_seed"]]
    done = sgap("play --family gap --items 8 --agents 2 --gif a.gif", episode["policy"], *seeds)
    assert f"value {episode['value']:.10g}" in done.stdout
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 9
