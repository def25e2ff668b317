"""What a policy is made of, as hashes, so that a results folder can tell whether it has changed.

A walk starts at the policy and follows attributes, containers, tensors, closures, and the globals and modules that
its code names. Installed libraries count by name, and our own policies by their settings.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sgap_baselines.policies.base import OUR_PACKAGES, Policy, is_ours, is_unmodified
from sgap_env import BatchOracle, Instance, Oracle

Parts = dict[str, str]  # from a path, such as "policy.player.LIMIT", to a hash of what is there
Child = tuple[str | None, object]  # None keeps the parent's path

DEEPEST_PATH, MOST_LISTED = 8, 64  # deeper or longer structures are hashed whole
_ATOMS = (bool, int, float, complex, str, bytes, type(None), range, slice, type(Ellipsis))
_FRAMEWORKS = {*OUR_PACKAGES, "gymnasium", "numba", "numpy", "sb3_contrib", "scipy", "stable_baselines3", "torch"}
_INSTALLED = tuple({Path(sysconfig.get_path(name)) for name in ("purelib", "platlib")})
# What Python adds to a class by itself, or fills in on first use.
_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "__annotations__"}


def parts_of(policy: object) -> Parts:
    return _Walk().parts(policy)


def digest(parts: Parts) -> str:
    return hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()[:16]


def reaches_users_code(policy: Policy) -> bool:
    """Whether playing may read or change more than our own settings."""
    walk = _Walk()
    walk.parts(policy)
    return walk.met_foreign


class _Walk:
    def __init__(self) -> None:
        self.met_foreign = False
        self._own_package: str | None = None  # the policy's own, which may be an installed one
        self._visited: dict[int, object] = {}  # holding them keeps their ids from being reused

    def parts(self, root: object) -> Parts:
        hashes: dict[tuple[str, ...], Any] = defaultdict(hashlib.sha256)
        waiting: deque[tuple[tuple[str, ...], object]] = deque([(("policy",), root)])
        while waiting:
            path, value = waiting.popleft()
            content, children = self._open(value)
            hashes[path].update(content if isinstance(content, bytes) else content.encode(errors="backslashreplace"))
            hashes[path].update(b"\0")
            itemized = len(path) < DEEPEST_PATH and len(children) <= MOST_LISTED
            for name, child in children:
                if name is not None and not itemized:
                    waiting.append((path, name))
                waiting.append(((*path, name) if name is not None and itemized else path, child))
        return {".".join(path): each.hexdigest()[:16] for path, each in hashes.items()}

    def _open(self, value: Any) -> tuple[str | bytes, list[Child]]:
        """What the value holds itself, and what it leads to."""
        if type(value) in _ATOMS or isinstance(value, np.generic):
            return repr(value), []
        if isinstance(value, np.ndarray) and value.dtype != object:
            return value.tobytes(), [(None, repr((value.dtype, value.shape)))]
        if isinstance(value, Oracle | BatchOracle):
            return "oracle", []
        if isinstance(value, Instance) and (fingerprint := value.fingerprint()):
            return fingerprint, []
        if type(value) is tuple:  # the compiler shares equal ones, so their identity means nothing
            return f"tuple of {len(value)}", [(None, each) for each in value]
        if id(value) in self._visited:
            return "as before", []
        self._visited[id(value)] = value
        if isinstance(value, Policy) and is_unmodified(value):
            return type(value).__qualname__, _settings(value)
        if type(value) in (dict, list, set, frozenset):
            return f"{type(value).__name__} of {len(value)}", _contents(value)
        if isinstance(value, type | CodeType | FunctionType | MethodType | ModuleType):
            self.met_foreign = self.met_foreign or not (isinstance(value, type) and is_ours(value))
            return self._open_code(value)
        self.met_foreign = self.met_foreign or not is_ours(type(value))
        return self._open_object(value)

    def _open_code(self, value: Any) -> tuple[str | bytes, list[Child]]:
        if isinstance(value, CodeType):
            return value.co_code, [(None, value.co_consts), (None, value.co_names)]
        if isinstance(value, MethodType):
            return "method", [(None, value.__func__), ("self", value.__self__)]
        if isinstance(value, ModuleType):  # the code that names it lists the attributes that it uses
            if self._is_users(value.__name__):
                return "module", []
            return value.__name__, []
        is_users = self._is_users(value.__module__)
        if isinstance(value, type):
            if not is_users:
                return value.__qualname__, []
            members = [(name, each) for name, each in vars(value).items() if _is_own_member(name)]
            return value.__qualname__, [*members, *((None, base) for base in value.__bases__)]
        children = _enclosed(value)
        if not is_users:  # a library's decorator holds the user's function
            return value.__qualname__, children
        children += [(None, value.__code__), (None, value.__defaults__), (None, value.__kwdefaults__)]
        return "function", [*children, *vars(value).items(), *self._named_by(value)]

    def _open_object(self, value: Any) -> tuple[str | bytes, list[Child]]:
        torch, kind = sys.modules.get("torch"), type(value)
        if torch is not None and isinstance(value, torch.Tensor):
            plain = value.detach().cpu().to_dense().contiguous().flatten()
            return plain.view(torch.uint8).numpy().tobytes(), [(None, repr((value.dtype, tuple(value.shape))))]
        if torch is not None and isinstance(value, torch.optim.Optimizer):
            return "optimizer", []
        if torch is not None and isinstance(value, torch.jit.ScriptModule):
            return str(getattr(value, "code", "")), [("weights", dict(value.state_dict()))]
        if isinstance(value, property | functools.cached_property):
            return "property", [(None, value.fget if isinstance(value, property) else value.func)]
        if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:  # a cache, numba, staticmethod
            return kind.__qualname__, [(None, getattr(value, "__wrapped__", wrapped))]
        children: list[Child] = [("class", kind)]
        if any(base.__name__ == "BaseAlgorithm" for base in kind.__mro__):  # the rest is about training
            return "model", [*children, ("policy", value.policy), ("exploration", vars(value).get("exploration_rate"))]
        if isinstance(value, Mapping | list | tuple | set | frozenset | deque):
            children += _contents(value)
        elif not hasattr(value, "__dict__") or isinstance(value, functools.partial):
            with contextlib.suppress(Exception):  # what cannot be pickled counts by its class alone
                recipe = value.__reduce_ex__(2)
                children.append((None, recipe if isinstance(recipe, str) else recipe[1:3]))
        return "object", [*children, *_attributes(value)]

    def _named_by(self, function: FunctionType) -> Iterator[Child]:
        """The globals that the code names, what it names in the user's modules, and the files that it imports."""
        codes = list(_nested_code(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        instructions = [each for code in codes for each in dis.get_instructions(code)]
        used = sorted({each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        found: list[Child] = [(name, function.__globals__[name]) for name in used if name in function.__globals__]
        yield from found
        modules, opened = deque([*found, *_enclosed(function)]), set()
        while modules:
            path, module = modules.popleft()
            if isinstance(module, ModuleType) and module not in opened and self._is_users(module.__name__):
                opened.add(module)
                members = [(f"{path}.{name}", vars(module)[name]) for name in names if name in vars(module)]
                modules.extend(members)
                yield from members
        for name in sorted({each.argval for each in instructions if each.opname == "IMPORT_NAME"}):
            yield f"import {name}", self._source(name)

    def _source(self, module: str) -> bytes | None:
        """A module imported inside a function may not be loaded yet, so its file stands in for it."""
        with contextlib.suppress(ImportError, OSError, ValueError):
            top = importlib.util.find_spec(module.partition(".")[0])
            if top is not None and top.origin and self._is_users(top.name, top.origin):
                spec = importlib.util.find_spec(module)
                return Path(spec.origin).read_bytes() if spec and spec.origin else None
        return None

    def _is_users(self, module: str | None, file: str | None = None) -> bool:
        package = (module or "").partition(".")[0]
        if package in _FRAMEWORKS or (package in sys.stdlib_module_names and package != "__main__"):
            return False
        self._own_package = self._own_package or package
        file = file or getattr(sys.modules.get(package), "__file__", None)
        installed = file is not None and any(Path(file).is_relative_to(folder) for folder in _INSTALLED)
        return package == self._own_package or not installed


def _settings(policy: Policy) -> list[Child]:
    """Our defaults are left out, so that a release may add an option and old folders still resume."""
    settings: list[Child] = []
    for name, parameter in inspect.signature(type(policy)).parameters.items():
        value = getattr(policy, name, None)
        if type(value) not in _ATOMS or value != parameter.default:
            settings.append((name, value))
    return settings


def _contents(container: Any) -> list[Child]:
    if isinstance(container, Mapping):
        children: list[Child] = []
        for key, value in container.items():
            children += [(None, key), (key if isinstance(key, str) else None, value)]
        return children
    if isinstance(container, set | frozenset):  # their order changes from one process to the next
        return [(None, each) for each in sorted(digest(parts_of(member)) for member in container)]
    if all(type(each) in _ATOMS for each in container):
        return [(None, repr(list(container)))]
    return [(str(index), each) for index, each in enumerate(container)]


def _attributes(value: object) -> list[Child]:
    members = (item for kind in type(value).__mro__ if "__slots__" in vars(kind) for item in vars(kind).items())
    slots = [(name, getattr(value, name, None)) for name, member in members if inspect.ismemberdescriptor(member)]
    return [*getattr(value, "__dict__", {}).items(), *slots]


def _enclosed(function: FunctionType) -> list[Child]:
    children: list[Child] = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            children.append((name, cell.cell_contents))
    return children


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _is_own_member(name: str) -> bool:
    return name not in _CLASS_BOOKKEEPING and not name.startswith(("_abc_", "__dataclass_"))
