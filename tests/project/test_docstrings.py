"""The manual is built from the docstrings, so each public function, class and member has a whole one."""

import importlib
import inspect
import pkgutil

from record_interface import DOCUMENTED, EXPORTING


def public_objects():
    names = [
        f"{module}.{name}"
        for module in (*EXPORTING, "sgap_env.wrappers", "sgap_env.catalogues")
        for name in importlib.import_module(module).__all__
    ]
    for name in {*names, *DOCUMENTED, "sgap_baselines.evaluation.results.Results"}:
        found = pkgutil.resolve_name(name)
        if inspect.isfunction(found) or inspect.isclass(found):
            yield name, found


def faults(name, found):
    text = inspect.getdoc(found) or ""
    if not text:
        yield f"{name} has no docstring"
    if inspect.isfunction(found) and not name.startswith("sgap_env.jit"):
        missing = [each for each in inspect.signature(found).parameters if f"{each}:" not in text]
        if missing or ("Returns:" not in text and inspect.signature(found).return_annotation is not None):
            yield f"{name} does not describe {missing or 'its result'}"
    if inspect.isclass(found):
        is_made_by_users = "__init__" in vars(found) and not name.endswith("Oracle")
        for each in list(inspect.signature(found.__init__).parameters)[1:] if is_made_by_users else ():
            if f"{each}:" not in text:
                yield f"{name} does not describe {each}"
        for member, value in vars(found).items():
            is_code = (inspect.isfunction(value) and value.__name__ != "<lambda>") or isinstance(value, property)
            if is_code and not member.startswith("_") and not inspect.getdoc(getattr(found, member)):
                yield f"{name}.{member} has no docstring"


def test_every_public_object_is_described():
    assert sorted(fault for name, found in public_objects() for fault in faults(name, found)) == []


def test_a_missing_argument_is_noticed():
    def bare(size) -> None:
        """Says nothing of it."""

    assert list(faults("bare", bare)) == ["bare does not describe ['size']"]
