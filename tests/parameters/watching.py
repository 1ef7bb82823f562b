"""The public parameters that have a default, and a watch on the values that they are given."""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import sys

MODULES = ("kappanb", "kappanb.kappaneuron", "kappanb.widgets")


def _functions(module):
    for name in module.__all__:
        public = getattr(module, name)
        if inspect.isfunction(public):
            yield name, public, {}
        elif inspect.isclass(public):
            fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
            factories = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
            for attribute, member in inspect.getmembers_static(public):
                function = getattr(member, "__func__", member)
                if inspect.isfunction(function) and function.__module__.startswith("kappanb"):
                    if attribute == "__init__":
                        yield name, function, factories
                    elif not attribute.startswith("_"):
                        owner = function.__qualname__.partition(".")[0]
                        yield (
                            f"{owner if owner in module.__all__ else name}.{attribute}",
                            function,
                            {},
                        )


@functools.cache
def parameters(module):
    """For each dotted name: the function's code, the parameter's name, and its default."""
    found = {}
    for owner, function, factories in _functions(importlib.import_module(module)):
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.default is not parameter.empty and not name.startswith("_"):
                defaults = [parameter.default, *([factories[name]()] if name in factories else [])]
                found[f"{owner}.{name}"] = inspect.unwrap(function).__code__, name, defaults
    return found


def _find(dotted):
    for module in MODULES:
        if dotted in parameters(module):
            return parameters(module)[dotted]
    raise LookupError(f"{dotted} is no public parameter with a default")


@contextlib.contextmanager
def watching(names):
    """Yields a set that loses each name as its parameter gets a value other than its default."""
    waiting, by_code = set(names), {}
    for dotted in names:
        code, name, defaults = _find(dotted)
        by_code.setdefault(id(code), []).append((dotted, name, defaults))

    def on_event(frame, event, _):
        if event == "call":
            for dotted, name, defaults in by_code.get(id(frame.f_code), ()):
                value = frame.f_locals[name]
                if not any(value is each or (value == each) is True for each in defaults):
                    waiting.discard(dotted)
            if not waiting:
                sys.setprofile(None)

    sys.setprofile(on_event)
    try:
        yield waiting
    finally:
        sys.setprofile(None)
