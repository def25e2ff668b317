"""The entry point: subcommands, and how errors and warnings reach the user."""

import os
import sys
import warnings
from pathlib import Path

import typer

from sgap_cli import compare, listing, play, report, solve, stress, train
from sgap_cli.terminal import say

app = typer.Typer(
    help="Benchmark online submodular allocation with budgets.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (compare.compare, train.train, solve.solve, report.report, stress.stress, play.play):
    app.command()(command)
app.command("list")(listing.list_choices)


def main() -> None:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    sys.path.append(str(Path.cwd()))  # for --policy module:attribute
    warnings.showwarning = lambda message, *_, **__: say(f"note: {message}")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    try:
        app()
    except Exception as error:
        from sgap_baselines.workers import WorkerLostError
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
