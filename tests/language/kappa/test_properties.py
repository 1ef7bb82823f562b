import contextlib
from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from kappanb.language.model import program_of
from tests import strategies
from tests.against.kasim_models import MODELS
from tests.helpers import ROOT, model

TEXTS = [*MODELS.values(), *(path.read_text() for path in sorted(ROOT.glob("[kt]*/*/*.ka")))]
PIECES = [
    *"()[]{}|,.:;@!?_#%\\/*+-^<>='\"~\n 019xA\0é",
    "->",
    "<->",
    "do",
    "%mod:",
    "$ADD",
    "1e999",
]


def assert_round_trip(original):
    again = model(original.to_kappa(), dialect=4)
    assert again.to_kappa() == original.to_kappa()
    return again


@given(strategies.models)
def test_rules_print_and_parse_back(text):
    original = model(text)
    assert assert_round_trip(original)._program == program_of(original)


@given(strategies.models)
def test_plain_agents_in_init_read_as_any_others(text):
    assert model(text)._program == model(text.replace("(", " ("))._program


@settings(max_examples=300)
@given(strategies.expressions)
def test_expressions_print_and_parse_back(expression):
    original = model(f"%agent: A() %token: t %var: 'k' 2 %obs: 'x' {expression}")
    assert assert_round_trip(original)._program == program_of(original)


def test_interventions_print_and_parse_back():
    for text in MODELS.values():
        original = model(text)
        again = assert_round_trip(original)._program
        assert [replace(m, effects=()) for m in again.interventions] == [
            replace(m, effects=()) for m in program_of(original).interventions
        ]


@settings(max_examples=1500)
@given(st.sampled_from(TEXTS), st.randoms(use_true_random=True))
def test_mangled_text_raises_only_kappa_error(text, random):
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(text))
        piece = random.choice([*PIECES, "", "", text[random.randrange(len(text)) :][:20]])
        text = text[:at] + piece + text[at + random.choice([0, 1, 1, 8]) :]
    with contextlib.suppress(kn.KappaError):
        assert model(text, dialect=random.choice([None, None, 3, 4])).to_kappa() is not None
