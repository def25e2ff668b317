"""A results folder.

run.json         the configuration, what identifies the policies, and the libraries' versions
instances.jsonl  one line per instance, with its bounds
episodes.jsonl   one line per episode, as they finish
worst.jsonl      one line per task and policy, with the instance that its race ended on
results.json     the rows, once every episode is there

A folder of version 1 may hold bounds and episodes that are wrong. It opens as it is. To resume it, its bounds are
computed again and all its episodes are repeated, and then it is of version 2.
"""

import contextlib
import json
import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from sgap_baselines.evaluation.records import EpisodeRecord, InstanceRecord, WorstRecord
from sgap_baselines.evaluation.resuming import CodeIdentity
from sgap_env import SgapError
from sgap_env.support.files import claim_folder, library_versions, read_record, write_atomically

RUN_FORMAT, RUN_VERSION = "sgap-run", 2
RESULTS_FORMAT, RESULTS_VERSION = "sgap-results", 1
_KEYS = {
    "instances": ("task", "instance"),
    "episodes": ("task", "policy", "instance", "order"),
    "worst": ("task", "policy"),
}
_SYNC_SECONDS = 5.0

Record = TypeVar("Record", bound=Mapping[str, Any])
Key = tuple[str | int, ...]


class Log(Generic[Record]):
    """Records by key, kept in memory and, given a folder, appended to a file. Of equal keys, the last line counts."""

    def __init__(self, folder: Path | None, name: str) -> None:
        self._path, self._fields = folder and folder / f"{name}.jsonl", _KEYS[name]
        self.records: dict[Key, Record] = {}
        self._whole_bytes, self._synced = 0, time.monotonic()
        if self._path is not None and self._path.exists():
            self._read(self._path)

    def add(self, records: list[Record], replace: bool = False) -> None:
        keyed = {self._key(record): record for record in records}
        new = {key: record for key, record in keyed.items() if replace or key not in self.records}
        if self._path is not None and new:
            content = "".join(json.dumps(record) + "\n" for record in new.values()).encode()
            with self._path.open("ab") as file:
                file.truncate(self._whole_bytes)  # drops a line that a crash or a full disk left unfinished
                file.write(content)
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
            self._whole_bytes += len(content)
        self.records |= new

    def in_order(self) -> list[Record]:
        return [self.records[key] for key in sorted(self.records)]

    def _key(self, record: Record) -> Key:
        return tuple(record[field] for field in self._fields)

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    record = json.loads(line)
                    self.records[self._key(record)] = record
                except (ValueError, KeyError, TypeError):
                    raise SgapError(
                        f"{path}: line {number} is damaged; delete that line to have it computed again"
                    ) from None
                self._whole_bytes += len(line)


@dataclass(frozen=True)
class Store:
    """What a run has so far."""

    instances: Log[InstanceRecord]
    episodes: Log[EpisodeRecord]
    worst: Log[WorstRecord]
    code: dict[str, CodeIdentity]  # by policy and task, as the run began
    outdated: bool


def is_outdated(folder: Path) -> bool:
    path = folder / "run.json"
    return path.exists() and read_record(path, RUN_FORMAT, RUN_VERSION)["version"] < RUN_VERSION


@contextlib.contextmanager
def open_store(folder: Path | None, configuration: dict[str, Any], code: dict[str, CodeIdentity]) -> Iterator[Store]:
    """Hold the folder against other writers. An outdated one is marked as current when the block ends well."""
    if folder is None:
        yield Store(Log(None, "instances"), Log(None, "episodes"), Log(None, "worst"), code, False)
        return
    path, outdated = folder / "run.json", is_outdated(folder)
    notes = {"code": code, "versions": library_versions("scipy")}
    expected = _as_version_1(configuration, path) if outdated else configuration
    with claim_folder(folder, path.name, RUN_FORMAT, RUN_VERSION, expected, **notes):
        stored = read_record(path, RUN_FORMAT, RUN_VERSION)
        yield Store(
            Log(folder, "instances"), Log(folder, "episodes"), Log(folder, "worst"), stored.get("code", {}), outdated
        )
        if outdated:
            renewed = stored | {"version": RUN_VERSION, "configuration": configuration, "code": code}
            write_atomically(path, json.dumps(renewed, indent=1) + "\n")


def _as_version_1(configuration: dict[str, Any], path: Path) -> dict[str, Any]:
    """Version 1 hashed policies in another way, so only their labels are compared."""
    stored = read_record(path, RUN_FORMAT, RUN_VERSION).get("configuration", {}).get("policies", {})
    policies = {
        task: {label: stored.get(task, {}).get(label) for label in labels}
        for task, labels in configuration["policies"].items()
    }
    return configuration | {"policies": policies}
