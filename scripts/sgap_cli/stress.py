"""sgap stress"""

import functools
import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sgap_cli import options as shared
from sgap_cli.terminal import working

_FIELDS = (
    "description",
    "ratio",
    "ratio_low",
    "ratio_high",
    "orders",
    "reference_ratio",
    "below_reference",
    "episodes",
    "pool",
)


def stress(
    policy: Annotated[str, Argument(help=shared.POLICY_HELP)],
    budget: Annotated[int, Option(help="Episodes to play in all.")] = 40_000,
    seed: Annotated[int, Option(help="The same seed gives the same search.")] = 0,
    starts: Annotated[str, Option(help="Where to start from: random, families or both.")] = "both",
    family: Annotated[
        str | None, Option(help="Search among this family's instances; it may be module:function.")
    ] = None,
    items: shared.Items = None,
    agents: shared.Agents = None,
    option: shared.FamilyOptions = None,
    pool: Annotated[bool, Option(help="Also play the known counter-examples, and larger copies of them.")] = True,
    out: Annotated[Path | None, Option(help="The instance file to write.  [default: worst-POLICY-SEED.json]")] = None,
    as_json: shared.Json = False,
) -> None:
    """Search for the instance on which a policy does worst."""
    import re

    import sgap_baselines
    from sgap_env import SgapError

    out = out or Path(f"worst-{re.sub(r'[^A-Za-z0-9]+', '-', policy).strip('-')[:80]}-{seed}.json")
    if out.exists() or not out.resolve().parent.is_dir():
        raise SgapError(
            f"{out} {'exists' if out.exists() else 'is in no folder that exists'}; choose another file with --out"
        )
    with working() as report:
        result = sgap_baselines.stress(
            policy,
            budget,
            seed,
            starts,
            progress=functools.partial(report, "Searching"),
            family=family,
            options=shared.family_options([family], items, agents, option),
            pool=pool,
        )
    is_data = result.instance.fingerprint() is not None
    if is_data:
        result.instance.save(out)
    if as_json:
        note = {
            "policy": policy,
            "instance": str(out) if is_data else None,
            "meaning": "an upper bound on the competitive ratio",
        }
        print(json.dumps(note | {name: getattr(result, name) for name in _FIELDS}))
    elif is_data:
        print(f"{result}\nThe instance is in {out}, for sgap compare --instance and sgap play --instance.")
    else:
        print(f"{result}\nIts objective is code, so it has no file; sgap play --instance-seed shows it.")
