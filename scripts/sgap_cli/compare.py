"""sgap compare"""

import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from sgap_cli import options as shared
from sgap_cli.terminal import say, working


def compare(
    family: shared.Family = None,
    items: shared.Items = None,
    agents: shared.Agents = None,
    option: shared.FamilyOptions = None,
    instance: shared.Instances = None,
    index: shared.Index = 0,
    format: shared.Format = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    column: shared.Columns = None,
    cost: shared.Cost = None,
    budget: shared.Budget = None,
    arrivals: shared.Arrivals = None,
    time: shared.Time = None,
    window: shared.Window = None,
    test_share: shared.TestShare = None,
    order: shared.Order = None,
    past: shared.Past = None,
    tune: Annotated[
        bool | None, Option(help="First tune the baselines for these instances.  [default: only with --window]")
    ] = None,
    suite: Annotated[str | None, Option(help="A suite from sgap list, or your own as a TOML file.")] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="POLICY",
            help=f"{shared.POLICY_HELP} Repeat it for more; 'baselines' is all that apply, and 'rivals' adds "
            "the planner and the published algorithms.  [default: baselines, generalist]",
        ),
    ] = None,
    instances: Annotated[
        int | None, Option(help="Instances of a family, or windows of a log.  [default: 20, or up to 200]")
    ] = None,
    orders: Annotated[int | None, Option(help="Orders per instance.  [default: 5, or up to 200 for a file]")] = None,
    seed: Annotated[int, Option(help="Picks the evaluation instances and orders.")] = 0,
    node_limit: Annotated[
        int | None, Option(help="Branch-and-bound nodes per optimum.  [default: about a second's worth]")
    ] = None,
    jobs: Annotated[int, Option(help="Local processes.")] = 1,
    scheduler: shared.Scheduler = None,
    out: Annotated[
        Path | None,
        Option(help="A folder for the results. The same command resumes in it, and one with other policies adds them."),
    ] = None,
    effort: Annotated[
        bool, Option("--effort", help="Also show time, oracle queries, budget use and invalid actions.")
    ] = False,
    as_json: shared.Json = False,
    no_race: Annotated[
        bool, Option("--no-race", help="Give only the means, and do not look for each policy's worst instance.")
    ] = False,
    against: Annotated[
        str | None,
        Option(
            help="Compare with rows that are not played: 'reference' for all our published rows of the suite, "
            "a results folder, or one row's label."
        ),
    ] = None,
    label: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A policy's name in the tables. Give one for each --policy, in their order."),
    ] = None,
) -> None:
    """Compare policies with each other and with the proven ratios."""
    from sgap_baselines.evaluation.run import PolicyFailedWarning, evaluate
    from sgap_baselines.evaluation.wording import describe_failure

    with working() as report, warnings.catch_warnings(action="ignore", category=PolicyFailedWarning):
        reading = shared.reading(format, encoding, decimal, time, column, cost, budget, arrivals)
        files = shared.load_files(instance or [], index, **reading)
        settings = shared.family_options([family], items, agents, option)
        results = evaluate(
            _labelled(policy or [], label) if label else policy or None,
            family,
            files,
            suite,
            instances,
            orders,
            seed,
            jobs=jobs,
            out=out,
            scheduler=scheduler,
            node_limit=node_limit,
            progress=report,
            **shared.with_flags(
                settings,
                window=window,
                test_share=test_share,
                order=order,
                past=past,
                tune=tune,
                race=False if no_race else None,
                against=against,
            ),
        )
    print(results.as_json().rstrip() if as_json else results.table(effort))
    for failure in results.failures:
        print(failure["traceback"], end="", file=sys.stderr)
        say(f"error: {describe_failure(failure)}")
    if results.failures:
        raise Exit(1)


def _labelled(policies: list[str], labels: list[str]) -> dict[str, str]:
    from sgap_env.errors import SgapError

    if len(labels) != len(policies):
        raise SgapError(f"give one --label for each --policy; got {len(labels)} for {len(policies)}")
    if len(set(labels)) < len(labels) or not all(map(str.strip, labels)):
        raise SgapError(f"each --label must be a name of its own; got {labels}")
    return dict(zip(labels, policies, strict=True))
