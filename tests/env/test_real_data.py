"""The families of real data, and the fetching of their files from a server of our own."""

import csv
import hashlib
import http.server
import json
import threading

import gymnasium as gym
import numpy as np
import pytest

from sgap_baselines.solvers.search import offline_greedy
from sgap_env import Instance, SgapError, generate
from sgap_env.families import REAL_FAMILIES
from sgap_env.logs import downloads, places, traces
from sgap_env.logs.windows import past_size
from sgap_env.seeds import EVALUATION_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS

CONTENT = b"origin,destination,count\n" * 1000


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.asked, running.status, running.body = [], 200, CONTENT
        origin = downloads.Origin("owner/name/commit", "data/f.csv", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(downloads, "FILES", {"set/f.csv": origin})
        monkeypatch.setattr(downloads, "HOST", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.delenv("SGAP_DATA")
        monkeypatch.setenv("SGAP_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_a_file_is_fetched_once(server):
    assert downloads.read_public("set/f.csv") == downloads.read_public("set/f.csv") == CONTENT
    assert server.asked == ["/owner/name/commit/data/f.csv"]


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [(200, CONTENT.upper(), "wrong SHA-256"), (200, CONTENT[:5000], "cannot fetch"), (404, CONTENT, "404")],
    ids=["wrong hash", "interrupted", "missing"],
)
def test_a_failed_transfer_leaves_nothing_and_can_be_repeated(server, tmp_path, status, body, cause):
    server.status, server.body = status, body
    with pytest.raises(SgapError, match=cause):
        downloads.read_public("set/f.csv")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    server.status, server.body = 200, CONTENT
    assert downloads.read_public("set/f.csv") == CONTENT


def test_without_a_network_the_error_says_which_file_to_put_where(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(SgapError) as raised:
        downloads.read_public("set/f.csv")
    place = tmp_path / "data" / "set" / "f.csv"
    assert f"Save {downloads.HOST}/owner/name/commit/data/f.csv as {place}" in str(raised.value)
    place.write_bytes(CONTENT)
    assert downloads.read_public("set/f.csv") == CONTENT


def test_the_users_folder_is_checked_and_never_written(server, tmp_path, monkeypatch):
    monkeypatch.setenv("SGAP_DATA", str(tmp_path))
    with pytest.raises(SgapError, match="unset SGAP_DATA"):
        downloads.read_public("set/f.csv")
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / "f.csv").write_bytes(b"edited")
    with pytest.raises(SgapError, match="is not the published file"):
        downloads.read_public("set/f.csv")
    assert (tmp_path / "set" / "f.csv").read_bytes() == b"edited" and not server.asked


def test_the_addresses_are_those_of_the_data_folder(data):
    with (data / "origin.csv").open() as file:
        listed = {row["file"]: row for row in csv.DictReader(file)}
    for name, origin in downloads.FILES.items():
        row = listed[name]
        assert origin == (f"{row['repository']}/{row['commit']}", row["path"], row["sha256"])


@pytest.mark.parametrize("family", REAL_FAMILIES)
def test_an_episode_runs_and_the_budgets_bind(family, data):
    env = gym.make("SGAP-v0", family=family)
    env.reset(seed=0)
    assert sum(env.step(0)[1] for _ in range(REAL_FAMILIES[family].n_items)) > 0
    losses = []
    for instance in (generate(family, seed) for seed in range(40)):
        unlimited = Instance(instance.costs, instance.budgets * 1e9, instance.objective)
        losses.append(1 - offline_greedy(instance)[1] / offline_greedy(unlimited)[1])
    assert np.quantile(losses, 0.25) > 0.05


@pytest.mark.parametrize("family", ["routes", "bus-stops"])
def test_no_place_is_in_two_parts(family, data):
    met = [
        {name for seed in range(first, first + 200) for name in generate(family, seed).item_names}
        for first in (TRAINING_SEEDS, VALIDATION_SEEDS, EVALUATION_SEEDS)
    ]
    assert sum(map(len, met)) == len(set.union(*met)) == {"routes": 303, "bus-stops": 675}[family]


def test_the_first_future_request_is_the_files(data):
    rows = list(csv.reader((data / "azure_llm" / "AzureLLMInferenceTrace_conv.csv").read_text().splitlines()))[1:]
    _, context, generated = rows[round(0.6 * len(rows))]
    window = generate("llm-requests", EVALUATION_SEEDS)
    assert (window.costs[0, 0], window.objective.values[0, 0]) == (int(context) + int(generated), int(generated))


def test_a_jobs_hours_are_its_steps_over_the_measured_speed(data):
    speeds = json.loads((data / "gavel" / "simulation_throughputs.json").read_text())
    expected = [13407515 / speeds[gpu]["('Transformer (batch size 128)', 1)"]["null"] / 3600 for gpu in traces.GPUS]
    assert traces._gpu_hours()[0][0] == pytest.approx(expected)


def test_a_carrier_gets_each_destination_once(data):
    instance = generate("routes", EVALUATION_SEEDS)
    with (data / "flights" / "flights-airport.csv").open() as file:
        rows = list(csv.DictReader(file))
    future = {name for seed in range(200) for name in generate("routes", EVALUATION_SEEDS + seed).item_names}

    def traffic(origins):
        reached = {row["destination"] for row in rows if row["origin"] in origins}
        return sum(int(row["count"]) for row in rows if row["destination"] in reached and row["origin"] in future)

    expected = traffic(instance.item_names[:20]) + traffic(instance.item_names[20:])
    assert instance.value([0] * 20 + [2] * 20) == expected


def test_the_past_does_not_depend_on_the_future(data, monkeypatch):
    def past():
        made = [traces.gpu_jobs(100, 3, 0.2), traces.llm_requests(100, 4, 0.2), places.bus_stops(60, 3, 0.1)]
        return [[each(seed).fingerprint() for seed in (0, VALIDATION_SEEDS, EVALUATION_SEEDS)] for each in made]

    def other_future(array, axis=0):
        changed = array.copy()
        np.moveaxis(changed, axis, 0)[past_size(array.shape[axis]) :] *= 3
        return changed

    before, hours, tokens, stops = past(), traces._gpu_hours(), traces._tokens(), places._stops()
    monkeypatch.setattr(traces, "_gpu_hours", lambda: list(map(other_future, hours)))
    monkeypatch.setattr(traces, "_tokens", lambda: [tuple(map(other_future, each)) for each in tokens])
    monkeypatch.setattr(places, "_stops", lambda: (*stops[:2], other_future(stops[2], axis=1)))
    for old, new in zip(before, past(), strict=True):
        assert old[:2] == new[:2] and old[2] != new[2]


@pytest.mark.parametrize(
    ("family", "sizes", "message"),
    [("gpu-jobs", (100, 4), "3 types of GPU"), ("gpu-jobs", (900,), "smaller window"), ("routes", (100,), "at most")],
)
def test_sizes_that_the_data_lack(family, sizes, message, data):
    with pytest.raises(SgapError, match=message):
        generate(family, 0, *sizes)
