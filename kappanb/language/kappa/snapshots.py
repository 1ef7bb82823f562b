"""A model's text, with a snapshot's mixture in the place of its own %init."""

from __future__ import annotations

import math
import numbers
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from kappanb.language import source
from kappanb.language.diagnostics import KappaError, KappaWarning, Source, suggest, unsupported
from kappanb.language.expressions import Token, constant
from kappanb.language.kappa import checks, printer
from kappanb.language.kappa.parser import mixture
from kappanb.language.patterns import Agent, counter_range
from kappanb.language.program import Program

_HEADING = "Snapshot, in the place of the model's own %init"


def has_snapshot(sources: tuple[Source, ...]) -> bool:
    return any(_HEADING in part.text for part in sources)


def read(snapshot: Any) -> Source:
    if isinstance(snapshot, str) and ("%init" in snapshot or "\n" in snapshot):
        return source.from_text(snapshot, "<snapshot>")
    if isinstance(snapshot, str | os.PathLike):
        found = source.from_file(snapshot)
        if not found.text.strip():
            raise KappaError(f"{found.name} is empty; its writing may have been cut off")
        return found
    return source.from_text("".join(_row(*row) for row in _rows(snapshot)), "<snapshot>")


def _rows(table: Any) -> list[tuple[object, object]]:
    if isinstance(table, Mapping) and "complexes" in table:
        rows = [(found["kappa"], found["count"]) for found in table["complexes"]]
        return [*rows, *table.get("tokens", {}).items()]
    if not {"kappa", "count"} <= set(getattr(table, "columns", ())):
        raise TypeError(
            "a snapshot is a file of KaSim's, its text, or a table with the columns 'kappa' and "
            f"'count', as complexes() gives; got {type(table).__name__}"
        )
    for column in ("snapshot", "segment"):
        if column in table.columns and len(choices := table[column].unique().tolist()) > 1:
            raise ValueError(
                f"this table has {len(choices)} {column}s; choose one, as in "
                f"table[table[{column!r}] == {choices[-1]!r}]"
            )
    return list(zip(table["kappa"].tolist(), table["count"].tolist(), strict=True))


def _row(kappa: object, count: object) -> str:
    if (
        not isinstance(kappa, str)
        or not isinstance(count, numbers.Real)
        or not math.isfinite(count)
    ):
        raise ValueError(f"a snapshot's row needs Kappa text and a count, not {kappa!r}, {count!r}")
    return f"%init: {printer.number(float(count))} {kappa}\n"


def with_snapshot(
    sources: tuple[Source, ...], program: Program, snapshot: Source
) -> tuple[Source, ...]:
    """The old %init and "T0" are left blank, so that the other lines keep their numbers."""
    if program.geometry:
        raise unsupported("a snapshot for a model with %compartment", None)
    comment = "#" if program.dialect == 3 else "//"
    declarations = _declarations(program) if program.is_inferred else []
    lines = [f"{comment} {_HEADING}", *declarations, *_initial(program, snapshot)]
    blanked = (_without_start(part, program) for part in sources)
    kept = [part for part in blanked if part.text.strip() not in ("", lines[0])]
    name = os.path.basename(snapshot.name)
    while name in (part.name for part in kept):
        name += "+"
    return (*kept, source.from_text("\n".join(lines) + "\n", name))


def _without_start(part: Source, program: Program) -> Source:
    pieces, at = [], 0
    spans = program.initial_spans + program.start_time_spans
    for place, end in sorted(spans, key=lambda span: span[1]):
        if place.source == part:
            pieces += [
                part.text[at : place.offset],
                "\n" * part.text.count("\n", place.offset, end),
            ]
            at = end
    return Source(part.name, "".join(pieces) + part.text[at:])


def _declarations(program: Program) -> Iterator[str]:
    """Inferred ones are written out, since the order of the old %init chose the default states."""
    for name, sites in program.signatures.items():
        if program.dialect == 3:
            written = ("~".join((site, *states)) for site, states in sites.items())
        else:
            written = (f"{s}{{{' '.join(states)}}}" if states else s for s, states in sites.items())
        yield f"%agent: {name}({', '.join(written)})"
    yield from (f"%token: {name}" for name in program.tokens)


def _initial(program: Program, snapshot: Source) -> Iterator[str]:
    own = _own_names(program)
    present: set[str] = set()
    tokens: dict[str, float] = {}
    is_fractional = False
    for initial in mixture(snapshot):
        rule = initial.rule
        amount = constant(rule.tokens[0].amount if rule.tokens else initial.times)
        if amount is None or not math.isfinite(amount) or (amount < 0 and not rule.tokens):
            raise KappaError("an amount in a snapshot is a finite number, 0 or more", rule.place)
        for _, token in rule.tokens:
            name = _token(token, own, program)
            tokens[name] = tokens.get(name, 0) + amount
        if agents := tuple(_renamed(a, own) for a in rule.right if a):
            checks.check_creation(replace(rule, right=agents), program.signatures)
            present.update(agent.name for agent in agents)
            is_fractional |= amount != int(amount)
            written = ", ".join(_agent(agent, program.dialect) for agent in agents)
            yield f"%init: {printer.number(amount)} {written}"
    # An amount of 0 still tells that the agent belongs in the mixture.
    for name in dict.fromkeys(a.name for i in program.initial for a in i.rule.right if a):
        yield from () if name in present else (f"%init: 0 {name}()",)
    yield from (f"%init: {printer.number(amount)} {name}" for name, amount in tokens.items())
    if missing := [name for name in program.tokens if name not in tokens]:
        for change in (change for initial in program.initial for change in initial.rule.tokens):
            if change.token.name in missing:
                yield f"%init: {printer.operand(change.amount)} {change.token.name}"
        message = f"the snapshot has no amount of {', '.join(missing)}, so the model's %init holds"
        warnings.warn(f"{message}; $SNAPSHOT also takes tokens", KappaWarning, stacklevel=4)
    if is_fractional:
        message = "the snapshot has fractions of molecules, and a noisy run rounds each amount up"
        warnings.warn(message, KappaWarning, stacklevel=4)


def _own_names(program: Program) -> dict[str, str]:
    """The names that are printed otherwise, such as Kappa 3's state 0, by their spelling."""
    names = {*program.tokens, *program.signatures}
    for sites in program.signatures.values():
        names.update(sites, *(states for states in sites.values() if not counter_range(states)))
    return {printer.spelling(name): name for name in names if printer.spelling(name) not in names}


def _token(token: Token, own: dict[str, str], program: Program) -> str:
    if (name := own.get(token.name, token.name)) not in program.tokens:
        raise KappaError(f"unknown token '{name}'{suggest(name, program.tokens)}", token.place)
    return name


def _renamed(agent: Agent, own: dict[str, str]) -> Agent:
    if not own:
        return agent
    sites = (
        replace(
            site, name=own.get(site.name, site.name), state=own.get(site.state or "", site.state)
        )
        for site in agent.sites
    )
    return replace(agent, name=own.get(agent.name, agent.name), sites=tuple(sites))


def _agent(agent: Agent, dialect: int) -> str:
    """A new agent's sites are free unless they say otherwise, which keeps the text short."""
    state, bond, value = (
        ("~{}", "!{}", "{}:{}") if dialect == 3 else ("{{{}}}", "[{}]", "{}{{={}}}")
    )
    sites = [
        site.name
        + (state.format(site.state) if site.state else "")
        + (bond.format(site.link) if isinstance(site.link, int) else "")
        for site in agent.sites
        if site.state or isinstance(site.link, int)
    ]
    sites += (value.format(counter.name, counter.value) for counter in agent.counters)
    return f"{agent.name}({','.join(sites)})"
