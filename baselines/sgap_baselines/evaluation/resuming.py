"""Whether the episodes stored in a results folder are those of the policies given now."""

from typing import TypedDict

from sgap_baselines.evaluation.identity import Parts, digest, parts_of
from sgap_baselines.playing.batch import Case
from sgap_baselines.playing.play import play_singly
from sgap_baselines.policies.base import Policy

SAMPLED_REPLAYS = 6


class CodeIdentity(TypedDict):
    """A policy with a user's code, which playing may leave changed: counters, caches, the last observation."""

    fixed: Parts  # what an episode left as it was. If one of these differs, the policy does
    whole: str  # everything, after that episode. If only this differs, every stored episode must be repeated


def code_identity(policy: Policy, probe: Case) -> CodeIdentity:
    before = parts_of(policy)
    play_singly(policy, [probe])  # an error is the run's to report
    after = parts_of(policy)
    return {"fixed": {path: each for path, each in before.items() if after.get(path) == each}, "whole": digest(after)}


def changed_part(stored: CodeIdentity, now: CodeIdentity) -> str | None:
    """The path of a fixed part that differs."""
    return next((path for path, each in now["fixed"].items() if stored["fixed"].get(path, each) != each), None)


def sampled(count: int) -> list[int]:
    """The places of a few of `count` stored episodes, spread from the first to the last."""
    return sorted({(count - 1) * step // (SAMPLED_REPLAYS - 1) for step in range(SAMPLED_REPLAYS)}) if count else []
