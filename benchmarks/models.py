"""The models that are timed."""

from __future__ import annotations

import random
from collections.abc import Iterable
from pathlib import Path

import kappanb as kn
from kappanb.engines.formulas import Formulas
from kappanb.engines.kernel.sheet import value_of
from kappanb.engines.plan import Start
from kappanb.language.expressions import Expression
from kappanb.native import Memory

EXAMPLES = Path(kn.__file__).parent / "examples"


def constants(model: kn.Model, expressions: Iterable[Expression]) -> dict[Expression, float]:
    """Their values, for a peer that is given numbers."""
    start, memory = Start.of(model), Memory()
    formulas = Formulas(start.plan, memory)
    cells = {expression: formulas.cell(expression) for expression in expressions}
    sheet = formulas.new_sheet(memory)
    for name, value in start.values.items():
        formulas.pin(sheet, name, value)
    value_of(sheet, formulas.everything)
    return {expression: sheet.values[cell] for expression, cell in cells.items()}


def chemistry(more: str = "") -> kn.Model:
    """The CaMKII rules alone, with a steady influx of calcium."""
    files = EXAMPLES / "camkii_spine.ka", Path(__file__).with_name("workload.ka")
    text = "\n".join([*(file.read_text() for file in files), more])
    return kn.Model.from_text(text).with_values({"receptors": 10})


def buffered_ion() -> kn.Model:
    """Four reactions among three species."""
    return kn.Model.from_text(
        """%agent: Ion(site) %agent: Buffer(site) %init: 6000 Buffer()
        'enter' Ion()+ @ 600
        'decay' Ion(site[.])- @ 1
        'bind' Ion(site[./1]), Buffer(site[./1]) @ 0.001
        'release' Ion(site[1/.]), Buffer(site[1/.]) @ 1
        %obs: 'free' |Ion(site[.])| %obs: 'bound' |Ion(site[_])|"""
    )


def gel(copies: int = 3000) -> kn.Model:
    """Two proteins with three arms each. Most end in one complex, which has many rings."""
    lines = [f"%agent: {name}(arm1, arm2, arm3) %init: {copies} {name}()" for name in "PQ"]
    for arm in ("arm1", "arm2", "arm3"):
        lines.append(f"P({arm}[./1]), Q({arm}[./1]) @ {3 / copies} {{1e-4}}")
        lines.append(f"P({arm}[1/.]), Q({arm}[1/.]) @ 0.1")
        lines.append(f"%obs: '{arm}' |P({arm}[_])|")
    return kn.Model.from_text("\n".join(lines))


def switches(rules: int = 120, agents: int = 10_000, sites: int = 16) -> kn.Model:
    """One kind of agent with two-state sites. A rule flips one, given the states of three others.

    So any agent matches a sixteenth of the rules, and an event changes which for a quarter of them.
    """
    chance = random.Random(0)
    lines = ["%agent: A(" + ", ".join(f"s{site}{{u p}}" for site in range(sites)) + ")"]
    for number in range(rules):
        flipped, change = number // 2 % sites, ("u/p", "p/u")[number % 2]
        context = chance.sample([site for site in range(sites) if site != flipped], 3)
        tests = ", ".join(f"s{site}{{{chance.choice('up')}}}" for site in context)
        lines.append(f"A(s{flipped}{{{change}}}, {tests}) @ {10 ** chance.uniform(-1, 1) / rules}")
    lines += [f"%init: {agents} A()", "%obs: 's0' |A(s0{p})|", "%obs: 's1' |A(s1{p}, s2{u})|"]
    return kn.Model.from_text("\n".join(lines))


def scaffold(kinds: int = 12, agents: int = 12_000) -> kn.Model:
    """Scaffold proteins that form branched polymers, held together by phosphorylation.

    Each kind has ten rules. A chain runs through the kinds in turn, and branches skip two.
    """
    copies = agents // kinds
    lines = []
    for i in range(kinds):
        lines.append(f"%agent: S{i}(l, r, a, b, k, m{{u p}})\n%agent: K{i}(s)")
        lines.append(f"%init: {copies * 4 // 5} S{i}()\n%init: {copies // 5} K{i}()")
    on = 1 / copies
    for i in range(kinds):
        me, after, far, kinase = f"S{i}", f"S{(i + 1) % kinds}", f"S{(i + 3) % kinds}", f"K{i}"
        lines += [
            f"{me}(r[./1]), {after}(l[./1]) @ {8 * on}",
            f"{me}(r[1/.], m{{u}}), {after}(l[1/.]) @ 1",
            f"{me}(r[1/.], m{{p}}), {after}(l[1/.]) @ 0.3",
            f"{me}(a[./1], m{{p}}), {far}(b[./1]) @ {on}",
            f"{me}(a[1/.]), {far}(b[1/.]) @ 1",
            f"{me}(k[./1]), {kinase}(s[./1]) @ {2 * on}",
            f"{me}(k[1/.]), {kinase}(s[1/.]) @ 1",
            f"{me}(k[_], m{{u/p}}) @ 1",
            f"{me}(k[_], r[1]), {after}(l[1], m{{u/p}}) @ 2",
            f"{me}(m{{p/u}}) @ 1",
        ]
    for name, pattern in {"chained": "r[_]", "branched": "a[_]", "active": "m{p}"}.items():
        lines.append(f"%obs: '{name}' " + " + ".join(f"|S{i}({pattern})|" for i in range(kinds)))
    return kn.Model.from_text("\n".join(lines))
