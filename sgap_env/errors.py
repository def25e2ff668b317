"""The errors that a user's mistake raises."""

import difflib
import importlib.util
from collections.abc import Iterable


class SgapError(ValueError):
    """Bad input. The message names the cause."""


class UnseenItemError(SgapError):
    """A query about an item that has not arrived."""


class UnknownKeywordError(SgapError, TypeError):
    """A keyword that nothing takes. TorchRL, for one, tries keywords and expects Python's own error and words."""


class MissingExtraError(SgapError, ImportError):
    """An optional dependency is not installed."""


_EXTRA_MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "plot": ("matplotlib", "jinja2"),
    "cluster": ("distributed",),
}


def require_extra(extra: str) -> None:
    """Raise with the install line unless every module of the extra is there."""
    for module in _EXTRA_MODULES[extra]:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(f'{module} is not installed; in the sgap-env folder, run: pip install ".[{extra}]"')


def unknown_name(what: str, name: object, choices: Iterable[str]) -> SgapError:
    """The error for a misspelt name, with the nearest choice and all the others."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return SgapError(f"unknown {what} {name!r}.{hint} Choices: {', '.join(names) or 'none'}")


def unknown_keyword(name: str, reason: object) -> UnknownKeywordError:
    return UnknownKeywordError(f"got an unexpected keyword argument {name!r}: {reason}")
