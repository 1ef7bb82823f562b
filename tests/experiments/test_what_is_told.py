"""Results say what they hold, and what they lack."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from kappanb import cli
from kappanb.widgets.charts.panels import picture
from tests.helpers import model

QUIET = {"progress": False}
# The twin grows without bound within 1 ms, and a lone molecule never meets another.
DIVERGING = "%var: 'k' 2 A(), A(), . -> A(), A(), A() @ 'k' %init: 1 A() %obs: 'A' |A()|"


def test_an_observable_of_the_mixture_cannot_be_set(pump, capsys):
    with pump.start(seed=1) as run:
        for change in (
            lambda: pump.with_values({"P": 0.1}),
            lambda: pump.sweep({"P": [0.1]}),
            lambda: run.set("P", 0.1),
            lambda: kn.Explorer(pump, ["P"]),
        ):
            with pytest.raises(ValueError, match=r"observable of the mixture.*'initial\.P'"):
                change()
    assert cli.main(["run", "calcium_pump", "--set", "P=0.1"]) == 1
    assert "initial.P" in capsys.readouterr().err


def test_a_file_that_holds_an_observable_still_opens(pump, tmp_path):
    pump.save(path := tmp_path / "e.toml")
    path.write_text(path.read_text().replace("[model.text]", "[model.values]\nP = 7\n[model.text]"))
    with pytest.warns(kn.KappaWarning, match="holds the observable 'P' at 7"):
        loaded = kn.load(path)
    assert (loaded.run(seed=1, twin=False).noisy["P"] == 7).all()


COUNTS = ["|A()| + 2 * |A(x[_])|", "'total' - |A()|", "|A(x[1]), A(x[1])| / 2", "|t|", "'n'"]
COUNTS += ["0.5 * |A(x[1]), A(x[1])|", "[max] |A()| 3", "[T] > 1 [?] |A()| [:] 0"]
OTHERS = ["|A(x[_])| / |A()|", "|A()| / 'total'", "|A()| / 100", "'total' * |A()|", "'V'"]
OTHERS += ["[T]", "|A()| + [T]", "|A()| * |A()|", "'total'", "[log] |A()|", "2 / |A()|"]


@pytest.fixture(scope="module")
def observed():
    lines = [f"%obs: 'o{number}' {text}" for number, text in enumerate(COUNTS + OTHERS)]
    start = "%agent: A(x) %token: t %init: 5 t %init: 4 A(x[1]), A(x[1])"
    start += " %var: 'total' 50 %var: 'n' |A()|"
    return kn.Experiment(model("\n".join([start, *lines])), duration=2, every=1)


def test_only_counts_become_concentrations(observed, tmp_path):
    result, ensemble = observed.run(seed=1), observed.ensemble(2, seed=1, **QUIET)
    names = list(observed.model.observables)
    is_count = np.arange(len(names)) < len(COUNTS)
    scale = np.where(is_count, 1000 / observed.spine.molecules_per_mM, 1)
    expected = result.noisy[names].iloc[-1].to_numpy() * scale
    units = np.where(is_count, "uM", "not converted").tolist()
    for made in (result, ensemble):
        table = made.to_frame("uM")
        np.testing.assert_allclose(table[names].iloc[-1], expected)
        assert [table.attrs["units"][name] for name in names] == units
        made.to_csv(tmp_path / "r.csv", units="uM")
        assert f"{names[-1]} (not converted)" in pd.read_csv(tmp_path / "r.csv")
        panels = picture(made, names, "uM").panels
        np.testing.assert_allclose([panel.lines[-1].y[-1] for panel in panels], expected)
        assert (panels[0].unit, panels[-1].unit) == ("µM", "not converted")
    summary = ensemble.summary(units="uM").query("t == 2 and variable != 'v'")
    np.testing.assert_allclose(summary["mean"], expected)
    assert summary["unit"].tolist() == units
    assert result.noisy.attrs["units"][names[-1]] == ""


def test_a_twin_that_diverges_costs_no_noisy_run():
    experiment = kn.Experiment(model(DIVERGING), spine=None, duration=2)
    with pytest.warns(kn.KappaWarning, match="twin"):
        result = experiment.run(seed=1)
    assert (result.deterministic, result.noisy["A"].iloc[-1]) == (None, 1)
    with pytest.warns(kn.KappaWarning, match="twin"):
        ensemble = experiment.ensemble(2, seed=1, **QUIET)
    assert (ensemble.deterministic, ensemble.finished) == (None, 2)
    explorer = kn.Explorer(experiment)
    try:
        assert explorer.wait().noisy.equals(result.noisy)
        assert "twin" in explorer._message.value
    finally:
        explorer.close()
    with pytest.raises(kn.KappaError):
        experiment.run(engine="deterministic")


def test_a_sweep_names_the_points_without_a_twin():
    experiment = kn.Experiment(model(DIVERGING), spine=None, duration=2)
    with pytest.warns(kn.KappaWarning, match=r"at k = 2: .*twin"):
        sweep = experiment.sweep({"k": [0.1, 2, 0.2]}, seed=1, **QUIET)
    assert sweep.complete
    assert sweep.deterministic.index.unique("k").tolist() == [0.1, 0.2]
    twin = picture(sweep).panels[0].lines[-1]
    assert np.isnan(twin.y).tolist() == [False, False, True]


def test_what_is_drawn_keeps_the_extremes_between_samples(thin, tmp_path):
    spiking = replace(
        thin,
        spine=replace(thin.spine, dendrite=kn.Dendrite()),
        inputs={**thin.inputs, "step": kn.CurrentClamp(1, 20, 0.1, where="dendrite")},
        celsius=6.3,
    )
    fine, coarse = spiking.run(seed=1), spiking.with_values({"every": 3}).run(seed=1)
    assert coarse.noisy["v"].max() < fine.noisy["v"].max() - 5
    assert coarse.noisy["v"].equals(fine.noisy["v"].loc[coarse.noisy.index])
    coarse.save(tmp_path / "r.parquet")
    for result in (coarse, kn.load(tmp_path / "r.parquet")):
        for panel in picture(result, ["v", "ca", "P"]).panels:
            for line, frame in zip(panel.lines, (fine.noisy, fine.deterministic), strict=True):
                extremes = frame[panel.name].agg(["min", "max"])
                np.testing.assert_allclose([line.y.min(), line.y.max()], extremes, atol=1e-9)
                assert (np.diff(line.x) > 0).all()


@pytest.mark.parametrize("name", ["dt", "v_init", "celsius"])
def test_what_rules_alone_ignore_is_said(pump, name):
    with pytest.warns(kn.KappaWarning, match=f"{name} has no effect"):
        alone = kn.Experiment(pump.model, spine=None, **{name: 0.5})
    assert getattr(alone, name) == 0.5


def test_a_default_outside_goes_with_its_ion(pump):
    assert replace(pump, ions={}, inputs={}).outside == {}
    assert replace(pump.with_values({"k2": 1}), ions={}, inputs={}).outside == {}
    with pytest.raises(ValueError, match="not among the ions"):
        kn.Experiment(pump.model, outside={"ca": 2.0})


def test_nothing_to_record_is_said():
    rules = model("A()+ @ 1")
    alone = kn.Experiment(rules, spine=None)
    for run in (lambda: kn.simulate(rules, 1), alone.run, lambda: alone.ensemble(1, **QUIET)):
        with pytest.warns(kn.KappaWarning, match="nothing to record"):
            run()


@pytest.mark.usefixtures("no_warnings")
def test_a_voltage_or_a_snapshot_is_something_to_record():
    assert kn.simulate(model("A()+ @ 1 %mod: alarm 1 do $SNAPSHOT;"), 1).attrs["snapshots"]
    assert list(kn.Experiment(model("A()+ @ 1"), duration=1).run(seed=1).noisy) == ["v"]


@pytest.mark.parametrize(
    ("old", "new"),
    [(" = ", "\u00a0=\u202f"), ("format = 1", 'format = "1"'), ("format = 1", "format = 1.0")],
)
def test_a_file_that_went_through_a_web_page_or_a_hand(pump, tmp_path, old, new):
    named = replace(pump, inputs={"a\u00a0b": kn.CalciumPulse()})
    named.save(path := tmp_path / "e.toml")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    assert kn.load(path) == named


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", 'format = "one"', "format must be a whole number, such as 1, not 'one'"),
        ("-70.0", "\u221270.0", "U+2212"),
        ('"CalciumPulse"', "\u201cCalciumPulse\u201d", "U+201C"),
        ("0.025", "0,025", "dt = 0,025"),
    ],
)
def test_a_fault_in_a_file_is_given_its_true_cause(pump, tmp_path, old, new, words):
    pump.save(path := tmp_path / "e.toml")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=re.escape(words)) as caught:
        kn.load(path)
    assert "cut off" not in str(caught.value)
