"""Telling a model's language by its content, and reading it into a `Program`."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from kappanb.language import source
from kappanb.language.bngl import translation
from kappanb.language.diagnostics import KappaError, Source
from kappanb.language.program import Program
from kappanb.language.sbml import reader as sbml_reader

KAPPA, BNGL, SBML = "Kappa", "BNGL", "SBML"

# Kappa's long comments are passed over, since they may quote anything.
_BNGL_SIGN = re.compile(
    r"""(?:(?<![\[{])\#|//)[^\n]* | /\*.*?(?:\*/|\Z)
    | (?P<sign> ^[ \t]*(?: begin[ \t]+[a-z][a-z \t_]*(?:\#[^\n]*)?$
                        | readFile[ \t]*\([ \t]*\{ ))""",
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)
_KAPPA_SIGN = re.compile(r"^[ \t]*(%(agent|init|var|obs|token|mod):|'[^'\n]+'.*@)", re.MULTILINE)


class Overrides(NamedTuple):
    """What the user says of a file in BNGL or SBML. None leaves it to the file."""

    time_units: str | None = None
    molecules_per_unit: float | None = None


def language_of(sources: tuple[Source, ...]) -> str:
    if any(source.is_xml(part.text) for part in sources):
        return SBML
    signs = (found for part in sources for found in _BNGL_SIGN.finditer(part.text))
    return BNGL if any(found["sign"] for found in signs) else KAPPA


@functools.lru_cache(maxsize=16)
def translated(language: str, sources: tuple[Source, ...], overrides: Overrides) -> Program:
    """The checked program of a model that is not in Kappa."""
    if language == BNGL:
        for part in sources:
            if language_of((part,)) == KAPPA and _KAPPA_SIGN.search(part.text):
                raise KappaError(f"{part.name} is in Kappa, and cannot be read together with BNGL")
        return translation.read(sources, *overrides)
    if len(sources) > 1:
        names = ", ".join(part.name for part in sources)
        raise KappaError(f"a model in SBML is one file, but these are several: {names}")
    return sbml_reader.read(sources[0], *overrides)
