"""Results folders of every format version open and resume."""

import json
import shutil
import warnings

import pytest
from record_fixtures import FIXTURES, SAMPLE_RUN, WIDE_RUN

from sgap_baselines import evaluate, load_results
from sgap_env import SgapError


def test_a_folder_of_version_1_gets_new_bounds_and_is_then_current(tmp_path):
    folder = shutil.copytree(FIXTURES / "results-v1", tmp_path / "run")
    records = [json.loads(line) for line in (folder / "instances.jsonl").read_text().splitlines()]
    loose = [record | {"upper_bound": 2 * record["upper_bound"]} for record in records]
    (folder / "instances.jsonl").write_text("".join(json.dumps(record) + "\n" for record in loose))
    with pytest.warns(UserWarning, match="format version 1"):
        stored = load_results(folder)
    resumed = evaluate(**SAMPLE_RUN, out=folder)
    assert [row["ratio"] for row in resumed.rows] == pytest.approx([row["ratio"] for row in stored.rows])
    with warnings.catch_warnings(action="error"):
        assert load_results(folder).rows == resumed.rows == evaluate(**SAMPLE_RUN, out=folder).rows


@pytest.mark.parametrize("line", range(12))
def test_a_folder_of_version_1_with_any_wrong_episode_is_refused_and_left_alone(tmp_path, line):
    folder = shutil.copytree(FIXTURES / "results-v1", tmp_path / "run")
    episodes = [json.loads(each) for each in (folder / "episodes.jsonl").read_text().splitlines()]
    episodes[line]["value"] += 0.1
    (folder / "episodes.jsonl").write_text("".join(json.dumps(each) + "\n" for each in episodes))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(SgapError, match="does not repeat"):
        evaluate(**SAMPLE_RUN, out=folder)
    assert {path: path.read_bytes() for path in before} == before


def test_a_folder_of_version_2_opens_and_resumes(tmp_path):
    stored = load_results(FIXTURES / "results-v2")
    resumed = evaluate(**SAMPLE_RUN, out=shutil.copytree(FIXTURES / "results-v2", tmp_path / "run"))
    assert (resumed.episodes, resumed.instances) == (stored.episodes, stored.instances)
    assert [row["worst_ratio"] for row in resumed.rows] == [row["worst_ratio"] for row in stored.rows]


def test_a_folder_of_version_2_has_every_episode_repeated_once_and_keeps_its_bounds(tmp_path):
    folder = shutil.copytree(FIXTURES / "results-v2", tmp_path / "run")
    stages = []
    with warnings.catch_warnings(action="error"):
        load_results(folder)
        evaluate(**SAMPLE_RUN, out=folder, progress=lambda stage, *_: stages.append(stage))
        evaluate(**SAMPLE_RUN, out=folder, progress=lambda *_: pytest.fail("it is of the current version by now"))
    assert set(stages) == {"Checking stored episodes"}
    assert (folder / "instances.jsonl").read_bytes() == (FIXTURES / "results-v2" / "instances.jsonl").read_bytes()


def test_a_folder_of_version_3_opens_and_resumes(tmp_path):
    stored = load_results(FIXTURES / "results-v3")
    folder = shutil.copytree(FIXTURES / "results-v3", tmp_path / "run")
    resumed = evaluate(**WIDE_RUN, out=folder)
    assert (resumed.episodes, resumed.instances) == (stored.episodes, stored.instances)
    with pytest.raises(SgapError, match=r"different configuration \(policies\)"):
        evaluate(**WIDE_RUN | {"policies": {"greedy": "msvv"}}, out=folder)
