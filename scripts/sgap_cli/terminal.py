"""Standard error: messages and progress bars. Standard output holds only results."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

Report = Callable[[str, int, int], None]
SECONDS_BETWEEN_LINES = 15.0  # of progress in a pipe or a log, where the bars appear only at the end


def say(message: str) -> None:
    from sgap_env.support.text import printable

    print(printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def working() -> Iterator[Report]:
    """Gives `report(stage, done, total)`. Meanwhile, whatever else is printed goes to standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = (
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    bars = Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
    stages: dict[str, Any] = {}
    last_line = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal last_line
        if not bars.console.is_terminal and time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            say(f"{stage}: {done:,} of {total:,}")
        if stage not in stages:
            bars.start()
            stages[stage] = bars.add_task(stage, total=total)
        bars.update(stages[stage], completed=done, total=total)

    with _output_to_stderr(), _compile_notice():
        try:
            yield report
        finally:
            if stages:
                bars.stop()


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """By descriptor, which also covers worker processes and compiled libraries."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def compile_message() -> str:
    from sgap_env.support.jit_cache import CheckedCache

    start = "Compiling the fast paths. This takes up to a minute"
    if CheckedCache.lacks_folder:
        return f"{start} in every run, since no cache folder is writable. Set NUMBA_CACHE_DIR to one that is."
    return f"{start}, and the result is cached."


def _compile_notice() -> Any:
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        shown = False

        def on_start(self, _: object) -> None:
            if not self.shown:
                self.shown = True
                say(compile_message())

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Notice())
