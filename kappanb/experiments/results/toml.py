"""An experiment as TOML. The rules come last, so that a file that is cut off cannot be read."""

from __future__ import annotations

import dataclasses
import re
import tomllib
import warnings
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import tomli_w

from kappanb import arguments
from kappanb.experiments.description import own_inputs
from kappanb.experiments.description.cell import Build, Cell, CellDefinition, cell_of, definition_of
from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.own_inputs import BUILT_IN, NamedInput
from kappanb.experiments.description.spine import Dendrite, Spine
from kappanb.experiments.description.trains import Train
from kappanb.experiments.results import number_lists
from kappanb.language import model, source, switches
from kappanb.language.diagnostics import KappaError, KappaWarning, suggest
from kappanb.language.mixture_readings import observes_mixture

D = TypeVar("D", bound=Description)

NEWEST_FORMAT = 2  # of TOML, Parquet and job.json alike
_HEADER = "# A kappanb experiment. Units are NEURON's: ms, mV, um, mM, S/cm2, uS and nA.\n"
_MODEL_KEYS = (
    "dialect",
    "time_units",
    "molecules_per_unit",
    "files",
    "switched_off",
    "values",
    "text",
)
_CELL_KEYS = ("function", "digest", "mechanisms", "rules_in", "values")
_LISTS = ("times", "values")
# A string or a comment, or else a space that TOML does not allow, as from a web page
_ODD_SPACE = re.compile(
    r'("""(?:\\.|[^\\])*?"{3,5}|'
    r"'''.*?'{3,5}|"
    r'"(?:\\.|[^"\\\n])*"|'
    r"'[^'\n]*'|#[^\n]*)"
    r"|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]",
    re.DOTALL,
)


class FileError(ValueError):
    """A saved file cannot be read, or a folder belongs to another job. It is a ValueError.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("notes.toml").write_text("duration = 3")
    >>> try:
    ...     kn.load("notes.toml")
    ... except kn.FileError as error:
    ...     print(error)
    notes.toml has no format version; a kappanb file says `format = 1`
    """


def format_of(experiment: Description) -> int:
    """The oldest that can hold it, so that earlier releases read all they can."""
    has_new_inputs = not all(map(own_inputs.is_of_format_1, experiment.inputs.values()))
    is_by_part = any(isinstance(mM, Mapping) for mM in experiment.initial.values())
    spine = _plain(experiment.spine) if experiment.spine else {}
    is_sliced = {"head_slices", "neck_slices", "rules"} & {*spine, *spine.get("dendrite", ())}
    is_spatial = experiment.cell or experiment.diffusion or is_by_part or is_sliced
    is_renamed = any(isinstance(ion, tuple) for ion in experiment.ions.values())
    is_new = is_spatial or is_renamed or experiment.mean_of or has_new_inputs
    return 2 if is_new or not model.is_kappa(experiment.model) else 1


def dumps(experiment: Description) -> str:
    rules, document = experiment.model, _plain(experiment)
    origin = model.origin_of(rules)
    document["inputs"] = {name: _input_table(part) for name, part in experiment.inputs.items()}
    if experiment.cell:
        cell = definition_of(experiment.cell)
        named = {"function": cell.name, "digest": cell.digest, "mechanisms": cell.mechanisms}
        chosen = {"rules_in": list(cell.rules_in), "values": dict(cell.values)}
        document["cell"] = _filled({k: v for k, v in named.items() if v is not None} | chosen)
    texts = {part.name: part.text or "\n" for part in origin.sources}
    described = {
        **model.options_of(rules),
        "files": [part.name for part in origin.sources],
        "switched_off": list(origin.switched_off),
        "values": dict(origin.values),
        "text": texts,
    }
    document = {"format": format_of(experiment), **document, "model": _filled(described)}
    return _HEADER + tomli_w.dumps(_filled(document), multiline_strings=True)


def _input_table(source: Input) -> dict[str, Any]:
    saved = own_inputs.as_saved(source)
    if isinstance(saved, NamedInput):
        named = {"class": saved.kind, "digest": saved.digest, "values": dict(saved.values)}
        return {"type": "Input"} | named
    table: dict[str, Any] = {"type": type(saved).__name__} | _plain(saved)
    for holder in (table, table.get("train", {})):
        holder |= {key: number_lists.packed(holder[key]) for key in _LISTS if key in holder}
    return table


def _plain(part: Any) -> dict[str, Any]:
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    return {
        name: _plain(value) if isinstance(value, Spine | Dendrite | Train) else value
        for name, value in values.items()
        if value is not None and name != "model" and not (name == "rules" and not value)
    }


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    kept = {k: v for k, v in table.items() if not isinstance(v, Mapping | list) or v}
    return {name: _as_dicts(value) for name, value in kept.items()}


def _as_dicts(value: Any) -> Any:
    return {k: _as_dicts(v) for k, v in value.items()} if isinstance(value, Mapping) else value


def loads(text: str, name: str, make: type[D], cell: Cell | Build | None = None) -> D:
    text = _ODD_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(f"{name} {_why_not_toml(text, str(error))}") from None
    check_format(document.pop("format", None), name)
    try:
        return make(**_fields_of_experiment(document, cell))
    except KappaError:
        raise
    except (TypeError, ValueError) as error:
        raise FileError(f"{name}: {error}") from None


def _why_not_toml(text: str, error: str) -> str:
    """Only a fault in the last line can be that of a file that is cut off."""
    lines, place = text.split("\n"), re.search(r"at line (\d+)", error)
    if not place or int(place[1]) >= len(lines):
        return f"is not valid TOML, or is cut off: {error}"
    line = lines[int(place[1]) - 1][:200]
    odd = re.search(r"[^\t -~]", line.partition("#")[0])
    hint = f"\nThat line has the character {odd[0]!r} (U+{ord(odd[0]):04X})." if odd else ""
    return f"is not valid TOML: {error}\n    {line}{hint}"


def check_format(version: object, name: str) -> None:
    if version is None:
        raise FileError(f"{name} has no format version; a kappanb file says `format = 1`")
    if not re.fullmatch(r"[1-9]\d{0,8}(\.0)?", str(version).strip()):
        raise FileError(f"{name}: format must be a whole number, such as 1, not {version!r}")
    if float(str(version)) > NEWEST_FORMAT:
        raise FileError(
            f"{name} has format {version}, from a newer kappanb; "
            f"this one reads up to {NEWEST_FORMAT}"
        )


def _fields_of_experiment(document: dict[str, Any], cell: Cell | Build | None) -> dict[str, Any]:
    _check_keys(document, _fields(Description), "")
    parts: dict[str, Any] = {"model": _model(document.get("model")), "spine": None}
    if "spine" in document:
        spine = _check_keys(document["spine"], _fields(Spine), "spine.")
        if "dendrite" in spine:
            given = _check_keys(spine["dendrite"], _fields(Dendrite), "spine.dendrite.")
            spine["dendrite"] = Dendrite(**given)
        parts["spine"] = Spine(**spine)
    if "cell" in document:
        named = _cell(document["cell"])
        parts["cell"] = cell_of(named if cell is None else named.built_by(cell))
    elif cell is not None:
        raise ValueError("it has no cell of its own, so there is no use for cell=")
    inputs = _table(document.get("inputs", {}), "inputs")
    parts["inputs"] = {name: _input(name, table) for name, table in inputs.items()}
    for name in ("ions", "initial", "outside", "diffusion"):
        _table(document.get(name, {}), name)
    return document | parts


def _cell(table: Any) -> CellDefinition:
    given: dict[str, Any] = {"digest": "", "rules_in": ["head"]} | _check_keys(
        table, _CELL_KEYS, "cell."
    )
    for key in ("function", "digest", *({"mechanisms"} & given.keys())):
        if not isinstance(given.get(key), str):
            raise ValueError(f"cell.{key} must be text in quotes, not {given.get(key)!r}")
    values = _table(given.get("values", {}), "cell.values")
    names = given["function"], given.get("mechanisms"), given["rules_in"]
    return CellDefinition.named(*names, values, given["digest"])


def _input(name: str, table: Any) -> Input:
    kind = str(_table(table, f"inputs.{name}").pop("type", ""))
    prefix = f"inputs.{name}."
    if kind == "Input":
        _check_keys(table, ("class", "digest", "values"), prefix)
        given = _table(table.get("values", {}), f"{prefix}values").items()
        values = tuple((key, arguments.finite(f"{name}.{key}", value)) for key, value in given)
        return NamedInput(str(table.get("class", "")), str(table.get("digest", "")), values)
    if kind not in BUILT_IN:
        raise ValueError(f"inputs.{name} has the unknown type '{kind}'{suggest(kind, BUILT_IN)}")
    if "train" in _check_keys(table, _fields(BUILT_IN[kind]), prefix):
        train = _check_keys(table["train"], _fields(Train), f"{prefix}train.")
        table["train"] = Train(**_unpacked(train, f"{prefix}train."))
    return BUILT_IN[kind](**_unpacked(table, prefix))


def _unpacked(table: dict[str, Any], prefix: str) -> dict[str, Any]:
    return table | {k: number_lists.unpacked(table[k], prefix + k) for k in _LISTS if k in table}


def _model(table: Any) -> model.Model:
    given = _check_keys({} if table is None else table, _MODEL_KEYS, "model.")
    texts = _table(given.get("text", {}), "model.text")
    names = given.get("files", list(texts))
    if not names or not all(isinstance(texts.get(name), str) and texts[name] for name in names):
        raise ValueError("the rules in [model.text] are missing; the file may be cut off")
    _check_keys(texts, names, "model.text.")
    sources = tuple(source.from_text(texts[name], name) for name in names)
    rules = model.read(
        sources, given.get("dialect"), given.get("time_units"), given.get("molecules_per_unit")
    )
    values = _table(given.get("values", {}), "model.values")
    # `with_values` refuses these, but a file may have them, and its traces were made so.
    held = [name for name in values if observes_mixture(model.program_of(rules), name)]
    for name in held:
        message = (
            f"[model.values] holds the observable '{name}' at {values[name]}, whatever happens"
        )
        warnings.warn(message, KappaWarning, stacklevel=2)
    fixed = sorted((name, arguments.finite(name, values.pop(name))) for name in held)
    rules = model.with_origin(rules, values=tuple(fixed))
    off = switches.spelled_out(model.program_of(rules), given.get("switched_off", ()))
    return rules.with_values(values).without_rules(*off)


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
