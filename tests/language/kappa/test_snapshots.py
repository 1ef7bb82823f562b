import pandas as pd
import pytest
from hypothesis import given, settings

import kappanb as kn
from kappanb.engines import frames
from kappanb.engines.engine import Complex
from tests import strategies
from tests.helpers import model

RULES = """%agent: A(l, r, s{u p}, c{=0 / +=3}) %token: t
%var: 'k' 1
%init: 50
  A()
%init: 2 t
'link' A(l[./1]), A(r[./1], c{<=2 / +=1}) @ 'k' / 50
%obs: 'A' |A()| %obs: 'links' |A(l[_])| %obs: 'two' |A(c{>=2})| %obs: 'fuel' |t|
"""
KASIM = """// Snapshot [Event: 5027]
%def: "T0" "4.5"

%init: 3 /*2 agents*/ x7:A(l[1] r[.] s{p}[.] c{=2}),
  x9:A(l[.] r[1] s{u}[.] c{=0})
%init: 1 /*1 agents*/ A(l[.] r[.] s{u}[.] c{=3})
%init: 0.5 t
"""


def first(rules, engine="stochastic"):
    return kn.simulate(rules, 0, engine=engine).iloc[0].tolist()


@pytest.mark.usefixtures("no_warnings")
def test_a_snapshot_of_kasim_takes_the_place_of_init_and_is_saved(tmp_path):
    (tmp_path / "snap.ka").write_text(KASIM)
    rules = model(RULES).with_values({"k": 2}).without_rules("link")
    started = rules.starting_from("%init: 9 A() %init: 1 t").starting_from(tmp_path / "snap.ka")
    assert first(started) == first(started, "deterministic") == [7, 3, 4, 0.5]
    assert (started.values, len(started._sources)) == ({"k": 2}, 2)
    assert first(model(started.text)) == [7, 3, 4, 0.5]
    kn.Experiment(started, spine=None).save(tmp_path / "e.toml")
    assert kn.load(tmp_path / "e.toml").model == started


def test_a_snapshot_read_as_one_more_file_adds_and_sets_the_clock(tmp_path):
    (tmp_path / "m.ka").write_text(RULES + "%obs: 'T' [T] %mod: [T] = 6 do t <- 9;")
    (tmp_path / "s.ka").write_text(KASIM)
    with pytest.warns(kn.KappaWarning) as caught:
        both = kn.Model.from_file(tmp_path / "m.ka", tmp_path / "s.ka")
    assert ["starting_from" in str(warning.message) for warning in caught] == [True, True]
    frame = kn.simulate(both, 2, 1, seed=1)[["A", "T", "fuel"]]
    assert frame.to_numpy().tolist() == [[57, 4.5, 2.5], [57, 5.5, 2.5], [57, 6.5, 9]]


def test_a_run_goes_on_from_its_complexes_and_snapshots():
    rules = model(RULES + "%mod: alarm 0.5 [T] > 0 do t <- 7; $SNAPSHOT; repeat [true]")
    with kn.Experiment(rules, spine=None, duration=2, every=0.1).start(seed=1) as run:
        run.advance(1.2)
        last, complexes, table = run.frame.iloc[-1].tolist(), run.complexes(), run.snapshots()
    assert last[1] > 5
    with pytest.warns(kn.KappaWarning, match="no amount of t"):
        assert first(rules.starting_from(complexes)) == [*last[:3], 2]
    with pytest.raises(ValueError, match="2 snapshots; choose one"):
        rules.starting_from(table)
    again = rules.starting_from(table[table["snapshot"] == 1])
    assert first(again) == run.frame.loc[1].tolist()


@settings(max_examples=25)
@given(strategies.models)
def test_any_mixture_comes_back_whole(text):
    rules = model(f"{text} %mod: [T] = 0 || [E] > 15 do $SNAPSHOT; repeat [T] = 0")
    taken = kn.simulate(rules, 0.05, 0.05, seed=1).attrs["snapshots"][-1]
    again = kn.simulate(rules.starting_from(taken), 0).attrs["snapshots"][0]
    assert again["complexes"] == taken["complexes"]


def test_kappa_3_keeps_its_states_and_their_inferred_default():
    rules = model("%init: 5 A(x~1)\n-> A() @ 50\nA(x~0) -> @ 0\n%obs: 'on' A(x~1?)\n%obs: 'A' A()")
    started = rules.starting_from(frames.complexes([Complex("A(x{_0}[1]), A(x{_0}[1])", 2, 4)]))
    frame = kn.simulate(started, 1, 1, seed=1)
    assert (frame["A"] - frame["on"]).tolist() == [8, 8]


def test_what_would_spoil_a_snapshot_warns():
    rules = model("%init: 5 A() %obs: 'A' |A()|")
    with pytest.warns(kn.KappaWarning, match="fractions of molecules"):
        started = rules.starting_from("%init: 0.25 A()")
    with pytest.warns(kn.KappaWarning, match="replaces what the snapshot holds"):
        kn.Experiment(started, initial={"A": 0.1})


@pytest.mark.parametrize(
    ("snapshot", "words"),
    [
        ("\n%init: 1 B()", "<snapshot>:2:10: unknown agent 'B'"),
        ("%init: 1 A(l[1])", "only one end"),
        ("%init: 1 A(l[_])", "left open"),
        ("%init: 1 A(c{=4})", "needs a value, 0 to 3"),
        ("%init: -1 A()", "0 or more"),
        ("%init: 1 u", "unknown token 'u'"),
        ("%init: 1 A() %mod: [true] do $STOP;", "a snapshot's statement"),
        (pd.DataFrame({"kappa": ["A()"], "count": [float("nan")]}), "and a count"),
        (pd.DataFrame({"A": [1]}), "columns 'kappa' and 'count'"),
    ],
)
def test_a_bad_snapshot_is_refused(snapshot, words):
    with pytest.raises((ValueError, TypeError), match=words):
        model(RULES).starting_from(snapshot)


def test_an_empty_file_is_no_snapshot(tmp_path):
    (tmp_path / "snap.ka").touch()
    with pytest.raises(kn.KappaError, match=r"snap\.ka is empty"):
        model(RULES).starting_from(tmp_path / "snap.ka")


@pytest.mark.parametrize(
    "text",
    [
        '%def: "T0" "10" %init: 5 A() %obs: \'T\' [T] %def: "T0" "20" %obs: \'A\' |A()|',
        "%init: 5 A(x~u)\n%def: \"T0\" \"10\"\n%obs: 'T' [T]\n%obs: 'A' A()\n",
    ],
)
def test_the_clock_starts_at_zero_whatever_the_model_said(text):
    started = model(text).starting_from('%def: "T0" "7"\n%init: 3 A()')
    assert kn.simulate(started, 1, 1).to_numpy().tolist() == [[0, 3], [1, 3]]
    assert "T0" not in started.text
