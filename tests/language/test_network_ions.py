"""A network's species as an ion: as an agent, and with what other species hold of it."""

import numpy as np
import pytest

from kappanb.language.ion_content import ion_contents
from kappanb.language.model import program_of
from kappanb.language.token_agents import as_agents
from tests.helpers import assert_same_mean, samples
from tests.language.sbml.files import event, reaction, read, sbml, species, twin

START = [species("Ca", 9), species("B", 0)]
ENTRY = reaction("entry", "-> Ca", "3")
PUMP = reaction("pump", "Ca ->", "6 * Ca^1.5 / (8 + Ca^1.5)")
MODELS = {
    "a Hill pump": sbml(START, [ENTRY, PUMP]),
    "pairs": sbml(
        START,
        [
            ENTRY,
            PUMP,
            reaction("pair", "2 Ca -> B", "0.1 * Ca^2"),
            reaction("r", "2 Ca ->", "Ca / 4"),
        ],
    ),
    "an event": sbml(
        START, [ENTRY], events=[event("e", "time > 1", Ca="20 - Ca"), event("f", "time > 3", Ca=40)]
    ),
    "a net flux": sbml(START, [PUMP, reaction("r", "Ca <-> B", "Ca - 4")]),
    "a rate rule": sbml(START, rates={"Ca": "sin(time) - Ca / 9"}),
}


def converted(text):
    model = read(text)
    assert "Ca" not in model.agents
    # A text of its own, so that no tables are shared with the other.
    other = read(f"{text}\n")
    return model, other, as_agents(program_of(other), ["Ca", "B"])


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_as_an_agent_it_means_the_same(text, monkeypatch):
    model, other, program = converted(text)
    expected = twin(model, 4)
    noisy = None if program.twin_only else samples(model, 250, 4000, 2000)
    monkeypatch.setattr("kappanb.engines.plan.program_of", lambda _: program)
    assert "Ca" in program.signatures
    np.testing.assert_allclose(twin(other, 4), expected, rtol=1e-4)
    if noisy is not None:
        assert_same_mean(samples(other, 250, 4000, 2000), noisy)


@pytest.mark.parametrize(
    ("equations", "contents"),
    [
        (["Ca + P -> held", "held -> P"], {"held": 1}),
        (
            ["2 Ca + M -> M2", "M2 + K -> MK", "MK -> MKp", "MKp -> M2 + Kp"],
            {"M2": 2, "MK": 2, "MKp": 2},
        ),
        (["Ca -> store", "store -> Ca", "Ca ->", "-> Ca"], {"store": 1}),
        (["Ca + M -> M1", "shut -> open", "open -> shut + Ca"], {"M1": 1}),
    ],
    ids=["a pump", "a cascade", "a store", "a channel"],
)
def test_what_each_species_holds_is_read_from_the_reactions(equations, contents):
    names = {word for equation in equations for word in equation.split() if word[0].isalpha()}
    reactions = [reaction(f"r{at}", equation, "1") for at, equation in enumerate(equations)]
    program = program_of(read(sbml([species(name, 1) for name in sorted(names)], reactions)))
    assert ion_contents(program, "Ca") == {"Ca": 1, **contents}
