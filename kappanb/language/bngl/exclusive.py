"""Forms of a reactant that never match the same reaction centre, so that Kappa counts it once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kappanb.language.bngl.molecule_types import MoleculeTypes
from kappanb.language.bngl.transformation import Form
from kappanb.language.patterns import ANY, BOUND, FREE, Agent, Site, bonds

MOST_FORMS = 400  # with one centre
Test = tuple[int, Site]  # of a state or of a link, at a position


class Entangled(Exception):
    """Telling two forms apart would take tests on molecules that the rule does not show."""


def exclusive(forms: Sequence[Form], types: MoleculeTypes) -> list[Form]:
    by_centre: dict[object, list[Form]] = {}
    for form in forms:
        earlier, pieces = by_centre.setdefault(form.centre, []), [form]
        for other in earlier:
            pieces = [part for piece in pieces for part in _without(piece, other, types)]
        earlier += pieces
        if len(earlier) > MOST_FORMS:
            raise Entangled
    return [form for found in by_centre.values() for form in found]


def _without(form: Form, other: Form, types: MoleculeTypes) -> Iterator[Form]:
    """The cases of one form in which the other does not match."""
    if (tests := _further_tests(form, other)) is None:
        yield form
        return
    for at, test in tests:
        if test.state:
            states = types.signatures[form.before[at].name][test.name]
            failures = [Site(test.name, state) for state in states if state != test.state]
        else:
            failures = [Site(test.name, link=BOUND if test.link is FREE else FREE)]
        yield from (_with_test(form, at, failure, types) for failure in failures)
        form = _with_test(form, at, test, types)


def _further_tests(form: Form, other: Form) -> list[Test] | None:
    """What the other asks beyond this form, or None if they contradict each other."""
    own_bonds, other_bonds = bonds(form.before), bonds(other.before)
    image = {at: at for at, _ in form.centre}
    queue, is_entangled = list(image), False
    tests: list[Test] = []
    for position in queue:
        at = image[position]
        if other.before[position].name != form.before[at].name:
            return None
        for asked in other.before[position].sites:
            given = form.before[at].site(asked.name)
            if asked.state and given.state and asked.state != given.state:
                return None
            if ANY not in (asked.link, given.link) and (asked.link is FREE) != (given.link is FREE):
                return None
            if asked.state and not given.state:
                tests.append((at, Site(asked.name, asked.state)))
            if not (far := other_bonds.get((position, asked.name))):
                if given.link is ANY and asked.link is not ANY:
                    tests.append((at, Site(asked.name, link=asked.link)))
            elif not (own := own_bonds.get((at, asked.name))):
                is_entangled = True
            else:
                queue += [] if far[0] in image else [far[0]]
                if own[1] != far[1] or image.setdefault(far[0], own[0]) != own[0]:
                    return None
    if len(set(image.values())) < len(image):
        return None
    if is_entangled:
        raise Entangled
    return tests


def _with_test(form: Form, at: int, test: Site, types: MoleculeTypes) -> Form:
    def testing(agent: Agent) -> Agent:
        site = agent.site(test.name)
        link = test.link if site.link is ANY else site.link
        site = replace(site, state=site.state or test.state, link=link)
        others = (each for each in agent.sites if each.name != test.name)
        return types.ordered(replace(agent, sites=(*others, site)))

    before, after = list(form.before), list(form.after)
    before[at], after[at] = testing(before[at]), (new := after[at]) and testing(new)
    return form._replace(before=tuple(before), after=tuple(after))
