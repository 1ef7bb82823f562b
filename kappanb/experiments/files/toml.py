"""An experiment as TOML. The rules come last, so that a file that is cut off cannot be read."""

from __future__ import annotations

import dataclasses
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

import tomli_w

from kappanb.experiments.experiment import Experiment
from kappanb.experiments.geometry import Dendrite, Spine
from kappanb.experiments.inputs import INPUTS, Input
from kappanb.language import model, source
from kappanb.language.diagnostics import KappaError, suggest

FORMAT = 1
_HEADER = "# A kappanb experiment. Units are NEURON's: ms, mV, um, mM, S/cm2, uS and nA.\n"
_MODEL_KEYS = ("dialect", "time_units", "files", "switched_off", "values", "text")


class FileError(ValueError):
    """A saved file cannot be read."""


def dumps(experiment: Experiment) -> str:
    rules, document = experiment.model, _plain(experiment)
    document["inputs"] = {
        name: {"type": type(part).__name__} | _plain(part)
        for name, part in experiment.inputs.items()
    }
    texts = {part.name: part.text or "\n" for part in rules._sources}
    described = {
        "dialect": rules.dialect,
        "time_units": rules.time_units,
        "files": [part.name for part in rules._sources],
        "switched_off": list(rules._switched_off),
        "values": dict(rules._values),
        "text": texts,
    }
    document = {"format": FORMAT, **document, "model": _filled(described)}
    return _HEADER + tomli_w.dumps(_filled(document), multiline_strings=True)


def _plain(part: Any) -> dict[str, Any]:
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    return {
        name: _plain(value) if isinstance(value, Spine | Dendrite) else value
        for name, value in values.items()
        if value is not None and name != "model"
    }


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    kept = {k: v for k, v in table.items() if not isinstance(v, Mapping | list) or v}
    return {k: dict(v) if isinstance(v, Mapping) else v for k, v in kept.items()}


def loads(text: str, name: str) -> Experiment:
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(f"{name} is not valid TOML, or is cut off: {error}") from None
    check_format(document.pop("format", None), FORMAT, name)
    try:
        return _experiment(document)
    except KappaError:
        raise
    except (TypeError, ValueError) as error:
        raise FileError(f"{name}: {error}") from None


def check_format(version: object, newest: int, name: str) -> None:
    if type(version) is not int or version < 1:
        raise FileError(f"{name} has no format version; a kappanb file says `format = {newest}`")
    if version > newest:
        raise FileError(
            f"{name} has format {version}, from a newer kappanb; this one reads up to {newest}"
        )


def _experiment(document: dict[str, Any]) -> Experiment:
    _check_keys(document, _fields(Experiment), "")
    parts: dict[str, Any] = {"model": _model(document.get("model")), "spine": None}
    if "spine" in document:
        spine = _check_keys(document["spine"], _fields(Spine), "spine.")
        if "dendrite" in spine:
            given = _check_keys(spine["dendrite"], _fields(Dendrite), "spine.dendrite.")
            spine["dendrite"] = Dendrite(**given)
        parts["spine"] = Spine(**spine)
    inputs = _table(document.get("inputs", {}), "inputs")
    parts["inputs"] = {name: _input(name, table) for name, table in inputs.items()}
    for name in ("ions", "initial", "outside"):
        _table(document.get(name, {}), name)
    return Experiment(**(document | parts))


def _input(name: str, table: Any) -> Input:
    kind = str(_table(table, f"inputs.{name}").pop("type", ""))
    if kind not in INPUTS:
        raise ValueError(f"inputs.{name} has the unknown type '{kind}'{suggest(kind, INPUTS)}")
    return INPUTS[kind](**_check_keys(table, _fields(INPUTS[kind]), f"inputs.{name}."))


def _model(table: Any) -> model.Model:
    given = _check_keys({} if table is None else table, _MODEL_KEYS, "model.")
    texts = _table(given.get("text", {}), "model.text")
    names = given.get("files", list(texts))
    if not names or not all(isinstance(texts.get(name), str) and texts[name] for name in names):
        raise ValueError("the rules in [model.text] are missing; the file may be cut off")
    _check_keys(texts, names, "model.text.")
    sources = tuple(source.from_text(texts[name], name) for name in names)
    rules = model.read(sources, given.get("dialect"), given.get("time_units", "ms"))
    values = _table(given.get("values", {}), "model.values")
    return rules.with_values(values).without_rules(*given.get("switched_off", ()))


def _fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, [{name}], not {value!r}")
    return value


def _check_keys(value: Any, known: Collection[str], prefix: str) -> dict[str, Any]:
    table = _table(value, prefix.rstrip("."))
    for key in table:
        if key not in known:
            raise ValueError(f"unknown key '{prefix}{key}'{suggest(key, known)}")
    return table
