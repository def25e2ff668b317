"""sgap report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    folder: Annotated[Path, Argument(help="A folder from sgap compare --out.")],
    worst: Annotated[Path | None, Option(help="Such a folder for counter-examples, to plot the means against.")] = None,
    out: Annotated[Path | None, Option(help="Where to write.  [default: FOLDER/report]")] = None,
) -> None:
    """Write an HTML page, tables and figures from a results folder."""
    from sgap_baselines import load_results
    from sgap_env.errors import require_extra

    require_extra("plot")
    from sgap_baselines.report.writer import write_report

    print(write_report(load_results(folder), out or folder / "report", load_results(worst) if worst else None))
