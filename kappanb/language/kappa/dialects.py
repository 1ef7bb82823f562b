"""Telling Kappa 3 from Kappa 4."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from kappanb.language.diagnostics import Source

_SIGNS = re.compile(
    r"""
      (?P<code4> \w[ \t]*(?:\[\s*(?:[.\d_\#]|[\w+-]+\.)|\{\s*[\w\#~][\w\s,/~+-]*+\}\s*[,)\[\w])
               | \w[ \t]*\{\s*[<>+-]?\s*= | ->\s*\.(?!\d) | \.\s*(?:,|<?->) | \)[+-]\s*[@,] )
    | (?P<style3> \#(?!\[)[^\n]* | \\[ \t]*\n | %(?:obs|var):\s*'[^'\n]*'\s*[A-Za-z][\w+-]*\( )
    | (?P<style4> (?://|\#\[)[^\n]* )
    | (?P<neutral> /\*.*?(?:\*/|\Z) | '[^'\n]*' | "[^"\n]*" | \[\s*\?\s*\] )
    | (?P<code3> [!?] | \w~ | [(,][ \t]*\w+:[<>]?\d )
    | (?P<spatial> %compartment: | %channel: )
    """,
    re.VERBOSE | re.DOTALL,
)


def candidates(sources: Iterable[Source]) -> tuple[int, ...]:
    """The dialects to try in turn: one if the text shows which it is, else 4 and then 3."""
    signs = Counter(m.lastgroup for source in sources for m in _SIGNS.finditer(source.text))
    if signs["spatial"] and signs["code3"] + signs["style3"]:
        return (3,)  # a voxel's index looks like a bond of Kappa 4
    for three, four in (("code3", "code4"), ("style3", "style4")):
        if signs[three] != signs[four]:
            return (3,) if signs[three] > signs[four] else (4,)
    return (4, 3)
