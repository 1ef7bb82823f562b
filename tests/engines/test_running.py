import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from kappanb.engines.formulas import Formulas
from kappanb.engines.kernel.intervals import bounds
from kappanb.engines.kernel.sheet import TIME, Formula, Sheet, value_of
from kappanb.engines.plan import Plan
from kappanb.native import Memory, Struct, entry, struct
from tests import strategies
from tests.helpers import ROOT, model, python

DECAY = "%init: 1000 A() 'decay' A()- @ 0.1 %obs: 'A' |A()|"


def test_the_frame(engine):
    frame = kn.simulate(model(DECAY), duration=1, every=0.1, seed=1, engine=engine)
    assert (frame.index.name, frame.index.tolist()) == ("t", [n / 10 for n in range(11)])
    assert frame.attrs["firings"]["decay"] == pytest.approx(1000 - frame.loc[1, "A"], rel=1e-4)
    assert frame.attrs["events"] == round(frame.attrs["firings"]["decay"])


def test_a_seed_decides_the_trace_whatever_the_sampling():
    fine, coarse, other = (
        kn.simulate(model(DECAY), 9, e, s) for e, s in [(0.1, 1), (3, 1), (3, 2)]
    )
    assert fine.loc[coarse.index].equals(coarse)
    assert not coarse.equals(other)
    unseeded = kn.simulate(model(DECAY), 9)
    assert kn.simulate(model(DECAY), 9, seed=unseeded.attrs["seed"]).equals(unseeded)


def test_arrays_grow():
    rules = model("%init: 1 A() A(x[./1]), A(y[1])+ @ 1e5 %obs: 'A' |A()| %obs: 'ends' |A(x[.])|")
    frame = kn.simulate(rules, 3, 3, seed=1)
    assert frame.iloc[-1].tolist() == [frame.attrs["events"] + 1, 1]
    assert frame.attrs["events"] > 290_000


def test_an_agent_with_more_sites_than_a_word_holds():
    sites = range(40)
    rules = " ".join(f"A(s{i}{{a/c}}[./1]), B(x[1])+ @ 5" for i in sites)
    signature = ", ".join(f"s{i}{{a b c}}" for i in sites)
    full = ", ".join(f"s{i}{{c}}[_]" for i in sites)
    text = f"%agent: A({signature}) %agent: B(x) %init: 3 A() {rules} %obs: 'full' |A({full})|"
    assert kn.simulate(model(text), 20, 20, seed=1)["full"].tolist() == [0, 3]


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("-1", r"negative \(-1\) at t = 0 ms"),
        ("[sqrt] (2 - [T])", "NaN.* at t = 2"),
        ("2 - [T]", "negative.* at t = 2"),
    ],
)
def test_a_bad_rate_names_its_rule_and_the_time(rate, words, engine):
    with pytest.raises(kn.KappaError, match=f"rule 'odd' is .*{words}") as caught:
        kn.simulate(model(f"%init: 100 A()\n'odd' A(), B()+ @ {rate}"), 2.9, 2.9, 1, engine)
    assert caught.value.line == 2


def test_a_rate_does_not_matter_without_reactants(engine):
    rules = model("%init: 0 A() A()- @ |A()| / |A()| %obs: 'A' |A()|")
    assert kn.simulate(rules, 1, 1, 1, engine)["A"].tolist() == [0, 0]


def test_an_infinite_rate(engine):
    rules = model("%init: 9 A() %init: 4 B() A()-, B()- @ inf %obs: 'A' |A()| %obs: 'B' |B()|")
    np.testing.assert_allclose(kn.simulate(rules, 1, 1, 1, engine).iloc[-1], [5, 0], atol=1e-5)


def test_an_infinite_rate_whose_only_instance_clashes():
    rules = model("%init: 7 A() A(x[./1]), A(x[./1]) @ inf %obs: 'free' |A(x[.])|")
    assert kn.simulate(rules, 1, 1, seed=1)["free"].iloc[-1] == 1


def test_voltage_needs_a_value_outside_neuron():
    rules = model("A()+ @ 0 * 'V' %obs: 'twice' 2 * 'V'")
    with pytest.raises(kn.KappaError, match="'V' has no value"):
        kn.simulate(rules, 1)
    assert kn.simulate(rules.with_values({"V": -3}), 0)["twice"].item() == -6


@pytest.mark.parametrize(
    ("text", "engine_name", "words"),
    [
        ("%init: 1e12 A()", "stochastic", "limit of 10,000,000 agents"),
        ("%init: 9e6 A() A(), A()+ @ 9", "stochastic", "limit of 10,000,000 agents"),
        ("%init: -1 A()", "stochastic", "0 or more"),
        ("%init: 1 A() A(x{u/p}) @ inf A(x{p/u}) @ inf", "stochastic", "time stands still"),
        ("%init: 1 A() A(), A(), A()+ @ 1", "deterministic", "without bound at t = 0.9999"),
    ],
)
def test_runaways_end_in_an_error(text, engine_name, words):
    with pytest.raises(kn.KappaError, match=words):
        kn.simulate(model(text), 5, 5, 1, engine_name)


@pytest.mark.parametrize(
    "call",
    [
        "kn.simulate(rules, 1)",
        "kn.Experiment(rules).run()",
        "from neuron import h; s = h.Section(); kn.attach(rules, s); h.finitialize(); h.fadvance()",
    ],
)
def test_ctrl_c_stops_a_runaway_rate(call):
    code = f"""if True:
        import signal, threading, os, kappanb as kn
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rules = kn.Model.from_text("%var: 'k' 1 %init: 1 A() A(x{{u}}) -> A(x{{u}}) @ 'k'")
        {call}
        rules = rules.with_values({{"k": 1e15}})
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        {call}"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    assert "KeyboardInterrupt" in done.stderr
    assert done.returncode in (1, -signal.SIGINT)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"duration": -1}, "duration must be 0 or more"),
        ({"duration": 1, "every": 0}, "every must be above 0"),
        ({"duration": 1, "every": 1e-12}, "limit"),
        ({"duration": 1, "seed": 0.5}, "seed must be a whole number"),
        ({"duration": 1, "engine": "stocastic"}, "did you mean 'stochastic'"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        kn.simulate(model(DECAY), **options)


@struct
class Ends(Struct):
    low: float
    high: float


@entry
def bounds_of(sheet: Sheet, formula: Formula, start: float, stop: float, ends: Ends) -> None:
    ends.low, ends.high = bounds(sheet, formula, start, stop)


@settings(max_examples=300)
@given(strategies.expressions, st.floats(0, 10), st.floats(1e-6, 5))
def test_bounds_hold_every_value_between(expression, start, width):
    text = f"%agent: A() %token: t %var: 'k' -2 %obs: 'x' {expression.replace('[E]', '[T]')}"
    plan, memory = Plan(model(text)), Memory()
    formulas = Formulas(plan, memory)
    formula = formulas.compile(formulas.variables["x"]).formula
    sheet = formulas.new_sheet(memory)
    value_of(sheet, formulas.everything)
    ends = Ends()
    bounds_of(sheet, formula, start, start + width, ends)
    for t in np.linspace(start, start + width, 41):
        sheet.values[TIME] = t
        value = value_of(sheet, formula)
        margin = 1e-9 * (1 + abs(value)) if np.isfinite(value) else 0
        assert np.isnan(value) or ends.low - margin <= value <= ends.high + margin


def test_importing_loads_nothing_heavy():
    code = """
        import sys, kappanb as kn
        heavy = ("neuron", "numba", "bqplot", "ipywidgets", "pandas")
        kn.Model.from_text("%agent: A()"), kn.Spine()
        print([m for m in heavy if m in sys.modules])
        kn.examples.calcium_pump().with_values({"k2": 1})
        print([m for m in heavy if m in sys.modules])
        kn.simulate(kn.examples.calcium_pump().model, 1)
        print([m for m in ("neuron", "bqplot", "py4j") if m in sys.modules])"""
    assert python(code, cwd=ROOT).split() == ["[]", "['pandas']", "[]"]


def test_a_worker_runs_without_pandas():
    code = """
        import psutil, kappanb as kn
        kn.examples.calcium_pump().run(seed=1)
        for worker in psutil.Process().children():
            files = " ".join(mapped.path for mapped in worker.memory_maps())
            print("/neuron/" in files, "/pandas/" in files)"""
    assert set(python(code, cwd=ROOT).splitlines()) == {"True False"}
