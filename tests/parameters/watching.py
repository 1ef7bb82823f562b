"""The public parameters that have a default, and a watch on the values that they are given."""

import contextlib
import dataclasses
import functools
import inspect
import sys

from tests.interface import surface


def _functions(module):
    """Each with its dotted name, and the factories of its defaults."""
    public = {name.rpartition(".")[2]: value for name, value in surface.exported([module])}
    for name, value in public.items():
        if inspect.isfunction(value):
            yield name, value, {}
        elif inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            factories = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
            if surface.is_ours(value.__init__):
                yield name, value.__init__, factories
            for attribute in surface.members(value):
                if inspect.isroutine(method := getattr(value, attribute, None)):
                    owner = method.__qualname__.partition(".")[0]
                    yield f"{owner if owner in public else name}.{attribute}", method, {}


@functools.cache
def parameters(module):
    """For each dotted name: the function's code, the parameter's name, and its default."""
    found = {}
    for owner, function, factories in _functions(module):
        for parameter in surface.parameters(function):
            if parameter.default is not parameter.empty:
                name = parameter.name
                defaults = [parameter.default, *([factories[name]()] if name in factories else [])]
                found[f"{owner}.{name}"] = inspect.unwrap(function).__code__, name, defaults
    return found


def _find(dotted):
    for module in surface.MODULES:  # kappaneuron is last, so only its own names bring rxd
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


@contextlib.contextmanager
def covering(*names):
    """Fails unless each gets another value. In a test's own process, it serves as the mark."""
    with watching(names) as waiting:
        yield
    assert not waiting, f"the test leaves these at their defaults: {sorted(waiting)}"
