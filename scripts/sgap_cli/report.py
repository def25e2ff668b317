"""sgap report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    folder: Annotated[Path, Argument(help="A folder from sgap compare --out. More may follow, to be shown with it.")],
    more: Annotated[list[Path] | None, Argument(hidden=True)] = None,
    worst: Annotated[Path | None, Option(help="Such a folder for counter-examples, to plot the means against.")] = None,
    out: Annotated[Path | None, Option(help="Where to write.  [default: FOLDER/report]")] = None,
) -> None:
    """Write an HTML page, tables and figures from results folders."""
    from sgap_baselines import load_results
    from sgap_baselines.evaluation.verifying.recomputing import warn_if_edited
    from sgap_env.errors import SgapError, require_extra

    require_extra("plot")
    from sgap_baselines.report.combining import load_together
    from sgap_baselines.report.writer import write_report

    if more and out is None:
        raise SgapError("a report of several folders belongs to none of them; say where to write it with --out")
    results = load_together([folder, *(more or [])])
    warn_if_edited(results)
    print(write_report(results, out or folder / "report", load_results(worst) if worst else None))
