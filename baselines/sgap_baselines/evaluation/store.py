"""A results folder.

run.json         the configuration and the libraries' versions
instances.jsonl  one line per instance, with its bounds
episodes.jsonl   one line per episode, as they finish
results.json     the rows, once every episode is there
"""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sgap_baselines.evaluation.play import Record
from sgap_env import SgapError
from sgap_env.files import claim_folder, library_versions

RUN_FORMAT, RESULTS_FORMAT, VERSION = "sgap-run", "sgap-results", 1
_KEYS = {"instances": ("task", "instance"), "episodes": ("task", "policy", "instance", "order")}
_SYNC_SECONDS = 5.0


class Log:
    """Records by key, kept in memory and, given a folder, appended to a file."""

    def __init__(self, folder: Path | None, name: str) -> None:
        self._path, self._fields = folder and folder / f"{name}.jsonl", _KEYS[name]
        self.records: dict[tuple[Any, ...], Record] = {}
        self._whole_bytes, self._synced = 0, time.monotonic()
        if self._path is not None and self._path.exists():
            self._read(self._path)

    def add(self, records: list[Record]) -> None:
        new = {key: record for record in records if (key := self._key(record)) not in self.records}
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

    def _key(self, record: Record) -> tuple[Any, ...]:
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


@contextlib.contextmanager
def open_logs(folder: Path | None, configuration: dict[str, Any]) -> Iterator[tuple[Log, Log]]:
    """The instances and episodes so far, with the folder held against other writers."""
    with contextlib.ExitStack() as stack:
        if folder is not None:
            stack.enter_context(
                claim_folder(folder, "run.json", RUN_FORMAT, VERSION, configuration, versions=library_versions("scipy"))
            )
        yield Log(folder, "instances"), Log(folder, "episodes")
