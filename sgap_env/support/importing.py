"""A user's own code, named as module:attribute."""

import functools
import importlib
import re
from typing import Any

from sgap_env.errors import SgapError


def is_import_path(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(r"[^\W\d][\w.]*:[\w.]+", text) is not None


def imported(what: str, path: str) -> Any:
    module, _, attribute = path.partition(":")
    try:
        return functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
    except (ImportError, AttributeError, SyntaxError) as error:
        raise SgapError(f"cannot load the {what} {path}: {error}") from None
