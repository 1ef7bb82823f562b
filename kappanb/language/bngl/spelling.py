"""Names, patterns and formulas as BNGL spells them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence

from kappanb.language.diagnostics import unsupported
from kappanb.language.expressions import Expression, Number, Operation
from kappanb.language.patterns import ANY, BOUND, FREE, Agent, Signatures

# What BioNetGen, or the parser of formulas in its simulators, has taken for itself
_RESERVED = re.compile(
    r"a?(sin|cos|tan)h?|exp|ln|log(2|10)?|abs|rint|sqrt|sign|if|min|max|sum|avg|mratio|time|tfun"
    r"|TFUN|Sat|MM|Hill|Arrhenius|TotalRate|PLUS|MINUS"
)
_INFIX = {
    "=": "==",
    "<>": "!=",
    **{sign: sign for sign in ("+", "*", "/", "^", "<", ">", "&&", "||")},
}
_CALLS = {name: name for name in ("exp", "sqrt", "sin", "cos", "tan", "atan", "min", "max")}
_CALLS |= {"log": "ln", "?": "if"}


class Names(dict[str, str]):
    """Each name with a spelling of its own. One that BNGL allows is kept."""

    def __init__(self, names: Iterable[str], are_states: bool = False) -> None:
        self._first = r"\w" if are_states else "[A-Za-z]"
        self._taken: set[str] = set()
        for name in sorted(names, key=lambda name: self._plain(name) != name):
            self[name] = self.new(name)

    def _plain(self, name: str) -> str:
        plain = re.sub(r"\W+", "_", name, flags=re.ASCII)
        return plain if re.match(self._first, plain) else f"x{plain}"

    def new(self, wanted: str) -> str:
        name, number = self._plain(wanted), 1
        while name in self._taken or _RESERVED.fullmatch(name):
            name = f"{self._plain(wanted)}_{(number := number + 1)}"
        self._taken.add(name)
        return name


class Molecules:
    def __init__(self, signatures: Signatures) -> None:
        self._signatures = signatures
        self.names = Names(signatures)
        self.sites = Names(dict.fromkeys(site for sites in signatures.values() for site in sites))
        states = (state for sites in signatures.values() for own in sites.values() for state in own)
        self.states = Names(dict.fromkeys(states), are_states=True)

    def types(self) -> list[str]:
        def site(name: str, states: Sequence[str]) -> str:
            return "~".join((self.sites[name], *(self.states[state] for state in states)))

        return [
            f"{self.names[name]}({','.join(site(*each) for each in sites.items())})"
            for name, sites in self._signatures.items()
        ]

    def molecule(self, agent: Agent) -> str:
        links: dict[object, str] = {FREE: "", BOUND: "!+", ANY: "!?"}
        sites = (
            self.sites[site.name]
            + (f"~{self.states[site.state]}" if site.state else "")
            + links.get(site.link, f"!{site.link}")
            for site in agent.sites
        )
        return f"{self.names[agent.name]}({','.join(sites)})"


def number(value: float) -> str:
    if not math.isfinite(value):
        raise unsupported("an infinite rate or value in BNGL", None)
    return repr(float(value)).removesuffix(".0")


def formula(value: Expression, leaf: Callable[[Expression], str]) -> str:
    """`leaf` spells what is no number and no arithmetic."""
    if isinstance(value, Number):
        return number(value.value)
    if not isinstance(value, Operation) or value.operator == "T":
        return leaf(value)
    operator, texts = value.operator, [formula(each, leaf) for each in value.operands]
    closed = [text if re.fullmatch(r"[\w.]+(\(\))?", text) else f"({text})" for text in texts]
    if operator in _INFIX:
        return _INFIX[operator].join(closed)
    if operator in _CALLS:
        return f"{_CALLS[operator]}({','.join(texts)})"
    match operator:
        case "neg":
            return f"-{closed[0]}"
        case "not":
            return f"{closed[0]}==0"
        case "true" | "false":
            return str(int(operator == "true"))
        case "int":
            return f"if({closed[0]}<0,-rint(-0.5-{closed[0]}),rint({closed[0]}-0.5))"
    raise unsupported(f"[{operator}] in BNGL", None)
