"""Measure the tables and figures of the docs. Each table is kept in results/tables/, and shown from there.

python scripts/measure/results.py [--jobs 2] [PART ...]

Work is kept under runs/, so the same command resumes. Delete a part's folder there to measure it afresh. Parts that
compare whole suites read the references, which scripts/rebuild/references.py plays.
"""

import argparse
import time
from collections.abc import Callable

import adaptive
import challenge
import display_ads
import intervals
import open_suites
import real
import rivals
import scoreboard
import synthetic
import transfer
import worst

# Each part, with about how many minutes it takes on one core from nothing. Later parts reuse earlier ones.
MINUTES: dict[Callable[[int], object], int] = {
    intervals.intervals: 10,
    challenge.train_readers: 15,
    real.fine_tune: 25,
    open_suites.train_stock_agents: 60,
    scoreboard.scoreboard: 5,
    challenge.challenge: 1,
    challenge.equal_steps: 140,
    real.real: 3,
    display_ads.display_ads: 10,
    real.ad_windows: 5,
    rivals.rivals: 1,
    adaptive.adaptive_leads: 2,
    adaptive.adaptive_transfer: 10,
    adaptive.adaptive_worst: 15,
    adaptive.adaptive_ablation: 20,
    worst.searches: 60,
    worst.handover: 40,
    worst.headline: 125,
    worst.ghosts: 7,
    synthetic.lead: 5,
    synthetic.catalogues: 2,
    synthetic.default_training: 25,
    synthetic.typed_training: 5,
    synthetic.ablation: 15,
    synthetic.retrained: 95,
    challenge.reader_on_standard: 30,
    transfer.larger: 85,
    transfer.public: 30,
}


def main() -> None:
    parts = {part.__name__: part for part in MINUTES}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    chosen = [parts[name] for name in arguments.parts or parts]
    hours = sum(MINUTES[part] for part in chosen) / 60 / max(arguments.jobs, 1)
    print(f"From nothing this takes about {hours:.1f} hours with --jobs {arguments.jobs}. The same command resumes.")
    for part in chosen:
        print(f"{part.__name__}: about {MINUTES[part]} minutes of one core", flush=True)
        started = time.monotonic()
        part(arguments.jobs)
        print(f"{part.__name__} took {(time.monotonic() - started) / 60:.1f} minutes", flush=True)


if __name__ == "__main__":
    main()
