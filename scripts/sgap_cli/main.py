"""The entry point: subcommands, and how errors and warnings reach the user."""

import logging
import os
import sys
import warnings
from pathlib import Path

import typer

from sgap_cli import compare, listing, play, report, solve, stress, train, tune
from sgap_cli.terminal import say

app = typer.Typer(
    help="Benchmark online submodular allocation with budgets.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (compare.compare, train.train, tune.tune, solve.solve, report.report, stress.stress, play.play):
    app.command()(command)
app.command("list")(listing.list_choices)


class _Notices(logging.Handler):
    """Says each message once, as a command may read a file more than once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self._say(record.getMessage())

    def show_warning(self, message: Warning | str, *_: object, **__: object) -> None:
        self._say(f"note: {message}")

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            say(message)


def _show_notices() -> None:
    """Put warnings, and how each file was read, on standard error."""
    notices = _Notices()
    warnings.showwarning = notices.show_warning
    readings = logging.getLogger("sgap_env.formats")
    readings.setLevel(logging.INFO)
    readings.handlers = [notices]


def main() -> None:
    """Run the command. A user's mistake exits with status 2, and a failure of the machine with 1."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    sys.path.append(str(Path.cwd()))  # for --policy module:attribute
    _show_notices()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    try:
        app()
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        say(f"error: out of memory{cause}. Use a smaller instance, fewer --jobs or more memory")
        sys.exit(1)
    except Exception as error:
        from sgap_baselines.playing.workers import WorkerLostError
        from sgap_env import SgapError

        if isinstance(error, SgapError):
            say(f"error: {error}")
            sys.exit(2)
        if isinstance(error, OSError | WorkerLostError):
            say(f"error: {error}. With --out, what was finished is kept and the same command resumes")
            sys.exit(1)
        raise


if __name__ == "__main__":
    main()
