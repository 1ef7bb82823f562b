"""The public interface as plain data. `python -m tests.interface.surface` prints it."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import textwrap

MODULES = ("kappanb", "kappanb.examples", "kappanb.widgets", "kappanb.kappaneuron")
PROTOCOLS = ("__enter__", "__exit__", "__call__", "__iter__", "__len__", "__getitem__")


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("kappanb")


def exported(modules=MODULES):
    """Each public object by its full name."""
    for name in modules:
        module = importlib.import_module(name)
        for member in module.__all__:
            yield f"{name}.{member}", getattr(module, member)


def members(kind):
    """What a class has from kappanb's own classes: methods and properties, as they were written."""
    found = {}
    for base in filter(is_ours, reversed(kind.__mro__)):
        for name, value in vars(base).items():
            if not name.startswith("_") or name in PROTOCOLS:
                found[name] = value
    return found


def attributes(kind):
    """Those that only instances have."""
    names = (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    for base in filter(is_ours, kind.__mro__):
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            is_set = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_set and getattr(node.value, "id", None) == "self":
                names.add(node.attr)
    foreign = [base for base in kind.__mro__ if not is_ours(base)]
    return {n for n in names if n[0] != "_" and not any(hasattr(base, n) for base in foreign)}


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with no constructor of its own
        return []
    return [p for p in listed if p.name not in ("self", "cls") and not p.name.startswith("_")]


def _shown(default):
    """So that a class that gains a field does not change the defaults that are its instances."""
    is_plain = dataclasses.is_dataclass(default) and default == type(default)()
    return f"{type(default).__name__}()" if is_plain else repr(default)


def _signature(function):
    """A word for each parameter: "name", "name=default", with * for the keyword-only ones."""
    marks = {"KEYWORD_ONLY": "* ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "")
        + p.name
        + ("" if p.default is p.empty else f"={_shown(p.default)}")
        for p in parameters(function)
    ]


def _commands():
    from kappanb import cli

    [commands] = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"kappanb {command} {flag}", sorted(map(str, action.choices or ()))


def surface():
    """For each name, its parameters, or the choices of a flag; None for a plain value."""
    found = dict(_commands())
    for name, value in exported():
        found[name] = _signature(value) if callable(value) else None
        if inspect.isclass(value):
            found |= {f"{name}.{attribute}": None for attribute in attributes(value)}
            for member in members(value):
                bound = getattr(value, member, None)
                found[f"{name}.{member}"] = _signature(bound) if inspect.isroutine(bound) else None
    return dict(sorted(found.items()))


if __name__ == "__main__":
    lines = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
