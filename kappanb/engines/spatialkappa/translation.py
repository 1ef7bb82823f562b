"""A plan in SpatialKappa's dialect.

Names are replaced by plain ones, and expressions by numbers: kappanb evaluates them itself, so
SpatialKappa's keywords and its smaller expression language do not matter.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from kappanb.language.patterns import (
    ANY,
    BOUND,
    FREE,
    Agent,
    Link,
    Signatures,
    completed,
    mentioning,
)
from kappanb.language.rules import Rule

_LINKS: dict[Link, str] = {FREE: "", BOUND: "!_", ANY: "?"}
_NAME = re.compile(r"\b(A\d+)((?::[^(\s]*)?)\(([^()]*)\)|\b[Ars]\d+\b")
_SITE = re.compile(r"\bs(\d+)(?:~v(\d+))?")
# SpatialKappa would read x+1 as one name.
_OFFSET = re.compile(r"(\[\s*[A-Za-z]\w*)([+-])(?=\d+\s*\])")


def geometry(lines: Iterable[str]) -> list[str]:
    return [_OFFSET.sub(r"\1 \2 ", line) for line in lines]


class Translation:
    def __init__(self, signatures: Signatures) -> None:
        self._signatures = signatures
        self._agents = {name: f"A{index}" for index, name in enumerate(signatures)}

    def in_own_names(self, message: str, rules: Sequence[Rule], kept: Container[str]) -> str:
        """A message of SpatialKappa's, with the model's names. Those `kept` were not replaced."""
        own = {plain: name for name, plain in self._agents.items()}
        own |= {f"r{index}": rule.name for index, rule in enumerate(rules) if rule.name}
        mentioned = [own[word] for word in re.findall(r"\bA\d+\b", message) if word in own]

        def sites(text: str, agent: str) -> str:
            signature = list(self._signatures[agent].items())

            def site(found: re.Match[str]) -> str:
                with contextlib.suppress(IndexError):
                    name, states = signature[int(found[1])]
                    return f"{name}~{states[int(found[2])]}" if found[2] else name
                return found[0]

            return _SITE.sub(site, text)

        def name(found: re.Match[str]) -> str:
            if found[1] in own:
                return f"{own[found[1]]}{found[2]}({sites(found[3], own[found[1]])})"
            if found[0] in kept:
                return found[0]
            if found[0].startswith("s") and len(set(mentioned)) == 1:
                return sites(found[0], mentioned[0])
            return own.get(found[0], found[0])

        return _NAME.sub(name, message)

    def declarations(self) -> list[str]:
        return [
            f"%agent: {self._agents[name]}("
            + ",".join(
                f"s{index}" + "".join(f"~v{state}" for state in range(len(states)))
                for index, states in enumerate(sites.values())
            )
            + ")"
            for name, sites in self._signatures.items()
        ]

    def rule(self, label: str, rule: Rule, rate: float) -> str:
        left, right = [], []
        for old, new in zip(rule.left, rule.right, strict=True):
            if old and new:
                left.append(mentioning(old, new))
                right.append(mentioning(new, old))
        pairs = list(zip(rule.left, rule.right, strict=True))
        left += [old for old, new in pairs if old and not new]
        right += [completed(new, self._signatures) for old, new in pairs if new and not old]
        arrow = rule.transport or "->"
        return f"'{label}' {self.agents(left)} {arrow} {self.agents(right)} @ {rate:.9E}"

    def group(self, agents: Iterable[Agent]) -> str:
        """With a location that they share put first, as %init and %obs need it."""
        listed = list(agents)
        if len({agent.location for agent in listed}) == 1 and listed[0].location:
            bare = (replace(agent, location="") for agent in listed)
            return f"{listed[0].location} {self.agents(bare)}"
        return self.agents(listed)

    def agents(self, agents: Iterable[Agent]) -> str:
        return ", ".join(map(self._agent, agents))

    def _agent(self, agent: Agent) -> str:
        sites = []
        for site in agent.sites:
            states = self._signatures[agent.name][site.name]
            state = f"~v{states.index(site.state)}" if site.state else ""
            index = list(self._signatures[agent.name]).index(site.name)
            link = _LINKS.get(site.link, f"!{site.link}")
            sites.append(f"s{index}{state}{link}{site.channel}")
        return f"{self._agents[agent.name]}{agent.location}({','.join(sites)})"
