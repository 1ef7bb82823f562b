"""Pins, ensembles, sweeps, data and the drawing, and what is taken away of them."""

import contextlib
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from kappanb.widgets.controls import wording
from kappanb.widgets.controls.molecules import Census, MoleculeDrawing
from kappanb.widgets.controls.spine_drawing import boxes_of
from kappanb.widgets.explorer import pins
from kappanb.widgets.explorer.protocol import protocol
from tests.helpers import model, until
from tests.language.sbml import files
from tests.widgets.charts.test_plots import lines


@pytest.fixture(scope="module")
def opened():
    with contextlib.closing(kn.Explorer()) as explorer:
        yield explorer


@pytest.fixture
def explorer(opened, pump):
    opened.experiment = pump
    opened.wait(120)
    return opened


def exported(explorer):
    exec(explorer._side.page("Save")._script(), names := {})
    return names


def table_of(explorer):
    return pd.read_csv(io.BytesIO(explorer._side.page("Save")._csv())).groupby("trace")


def test_pins_are_labelled_by_what_differed_and_are_exported(explorer, pump):
    view = explorer._view
    view._pin.click()
    explorer._side.sliders[1]._set("k2", 0.5)
    explorer.wait(120)
    view._pin.click()
    explorer._side.geometry._boxes["neck"].value = True
    explorer.wait(120)
    labels = ["Expulsion rate 0.1 /ms, no neck", "no neck, Expulsion rate 0.5 /ms"]
    assert list(view.pinned) == labels
    assert set(view.picture.legend()) == {*labels, "noisy", "deterministic", ""}
    first = pump.run(seed=1).noisy
    assert exported(explorer)["shown"][labels[0]].noisy.equals(first)
    rows = table_of(explorer).get_group(f"{labels[0]}: noisy")
    assert rows["P (molecules)"].tolist() == first["P"].tolist()


def test_undo_brings_back_the_pins_of_a_model(explorer):
    explorer._view._pin.click()
    pinned = list(explorer._view.pinned.values())
    explorer._header._examples["calcium_pump"].click()
    explorer.wait(120)
    assert not explorer._view.pinned
    explorer._header._undo.click()
    explorer.wait(120)
    assert list(explorer._view.pinned.values()) == pinned != []
    explorer._view._remove_pin(*pinned)


def test_the_ensemble_is_exported_and_leaves_with_its_switch(explorer):
    view = explorer._view
    view.runs.value, view.ensemble_switch.value = 3, True
    band = until(lambda: view.ensemble and view.ensemble.finished == 3 and view.ensemble)
    assert exported(explorer)["ensemble"].mean().equals(band.mean())
    rows = table_of(explorer).get_group("95% of 3 runs")
    np.testing.assert_allclose(rows["ca (molecules)"], band.quantile(0.95)["ca"])
    view.ensemble_switch.value = False
    explorer._on_ensemble(band)  # a report that was under way
    assert set(view.picture.legend()) == {"noisy", "deterministic", ""}


def test_a_sweep(explorer, pump):
    explorer._main.turn_to("Sweep")
    page = explorer._main.page("Sweep")
    page._parameter.value, page._runs.value = "k2", 2
    assert page._values.value == "0.025, 0.05, 0.1, 0.2, 0.4"
    page._values.value = "0.1, 1"
    page._button.click()
    until(lambda: page.picture.panels)
    expected = pump.sweep({"k2": [0.1, 1]}, 2, seed=1, progress=False)
    slow, fast = page.picture.panels[3].lines
    assert (slow.label, fast.label) == ("Expulsion rate = 0.1 /ms", "Expulsion rate = 1 /ms")
    assert fast.y.tolist() == expected.mean().loc[1.0, "P"].tolist()
    page._kind.value = "At the end"
    twin = page.picture.panels[3].lines[-1]
    assert twin.y.tolist() == expected.deterministic.xs(30.0, level="t")["P"].tolist()
    assert exported(explorer)["sweep"].mean().equals(expected.mean())
    last = explorer._side.page("Save")._script().splitlines()[-1]
    assert last == "kn.plot(sweep, ['v', 'ica', 'ca', 'P'], units='molecules', at=30.0)"
    explorer._side.sliders[1]._set("k1", 5)
    explorer.wait(120)
    assert "before the last change" in page._message.value
    names = exported(explorer)
    assert names["sweep"].mean().equals(expected.mean())
    assert names["result"].experiment.values["k1"] == 5
    rows = table_of(explorer).get_group("mean of 2 runs of the sweep before the last change")
    np.testing.assert_allclose(rows["P (molecules)"], expected.mean()["P"])
    explorer._main.turn_to("Traces")


def test_a_new_observable_shows_itself(explorer, pump):
    explorer._view._chips.children[1].value = False
    explorer._side.editor._text.value += "%obs: 'bound' |P(x[_])|"
    explorer._side.editor._apply()
    explorer.wait(120)
    assert explorer._view.chosen() == ["v", "ca", "P", "bound"]


@pytest.mark.parameters("Explorer.experiment", "Explorer.data")
def test_data_is_drawn_and_fitted(pump, tmp_path):
    truth = pump.with_values({"k2": 0.25}).run(engine="deterministic").deterministic["P"][::40]
    (path := tmp_path / "cell.csv").write_text(truth.rename("ROI").to_csv())
    with contextlib.closing(kn.Explorer(pump, columns=["v"], data=path)) as explorer:
        explorer.wait(120)
        until(lambda: "what a column of the data stands for" in explorer._data_note.value)
        explorer._side.turn_to("Data")
        page = explorer._side.page("Data")
        page._menus.children[0].value = "P"
        [points] = [line for line in explorer._view.picture.panels[1].lines if line.label == "data"]
        np.testing.assert_allclose(points.y, truth)
        assert "Taken as molecules" in page._message.value
        page._parameters.value = ["k2"]
        page._button.click()
        until(lambda: not page._fitting)
        assert explorer.wait(120).experiment.values["k2"] == pytest.approx(0.25, rel=1e-3)
        names = exported(explorer)
        assert names["fit"].values["k2"] == pytest.approx(0.25, rel=1e-3)
        assert ">Expulsion rate<" in page._outcome.value
        explorer._header._undo.click()
        assert explorer.experiment == pump
        explorer.wait(120)
        page._menus.children[1].label = "nM"
        [points] = [line for line in explorer._view.picture.panels[1].lines if line.label == "data"]
        np.testing.assert_allclose(points.y, truth * 1e-6 * pump.spine.molecules_per_mM)
        assert page._message.value == ""
        explorer.experiment = kn.examples.dye_recovery().with_values({"duration": 1})
        explorer.wait(120)
        explorer._header._undo.click()
        explorer.wait(120)
        assert (page._menus.children[1].label, page._outcome.value) == ("nM", "")
        *code, last = explorer._side.page("Save")._script().splitlines()
        assert "kn.plot" not in "".join(code)
        exec("\n".join([*code, f"charts = {last}"]), names := {})
        assert list(lines(names["charts"])) == ["noisy", "deterministic"]
        assert lines(names["charts"], -1)["data"].y.tolist() == points.y.tolist()
    with pytest.raises(ValueError, match="no column of times"):
        kn.Explorer(pump, data=pd.DataFrame({"a": [1.0]}, pd.Index([1], name="b")))


def test_a_mean_stands_in_for_a_twin_that_cannot_be_had(explorer):
    chains = model("%init: 9 A()  A(x[./1]), A(y[./1]) @ 0.01  %obs: 'ends' |A(x[.])|")
    explorer.experiment = experiment = kn.Experiment(chains, spine=None, mean_of=3)
    assert explorer.wait(120).mean.equals(experiment.run(seed=1).mean)
    assert explorer._message.value == ""


def test_a_file_with_a_volume_opens_in_micromolar_and_its_twin_runs_alone(explorer, pump):
    decay = [files.dissolved("A", 1e-5)], [files.reaction("r", "A ->", "k * cell * A")], {"k": 1}
    text = files.sbml(*decay, substance="mole").replace("<model ", '<model name="First order" ')
    explorer.experiment = files.read(text)
    assert explorer.wait(120).noisy is None
    assert "too many molecules" in explorer._note.value
    explorer._toolbar.engine.value = "stochastic"
    with pytest.raises(RuntimeError, match="too many molecules"):
        explorer.wait(120)
    assert "First order" in explorer._header._title.value
    assert explorer._twin_offer.layout.display is None
    explorer._twin_offer.click()
    assert explorer.wait(120).noisy is None
    assert explorer._twin_offer.layout.display == "none"
    [panel] = explorer._view.picture.panels
    [twin] = panel.lines
    assert (panel.unit, explorer._view.units.disabled) == ("µM", False)
    np.testing.assert_allclose(twin.y, 10 * np.exp(-twin.x / 1000), atol=1e-4)
    assert table_of(explorer).get_group("deterministic")["A (uM)"].iloc[0] == pytest.approx(10)
    explorer._main.turn_to("Sweep")
    page = explorer._main.page("Sweep")
    page._parameter.value, page._values.value, page._kind.index = "k", "1, 2", 0
    page._button.click()
    until(lambda: page.picture.panels)
    for k, line in zip((1, 2), page.picture.panels[0].lines, strict=True):
        np.testing.assert_allclose(line.y, 10 * np.exp(-k * line.x / 1000), atol=1e-4)
    assert exported(explorer)["sweep"].mean().equals(page.drawn(True).sweep.mean())
    explorer._main.turn_to("Traces")
    explorer.experiment = pump
    assert explorer.wait(120).noisy is not None
    assert explorer._view.units.value == "molecules"


def test_a_pin_names_a_change_within_its_run_plainly(pump):
    with pump.start(seed=1) as run:
        run.advance(1)
        run.set("pulse.stop", 20_000)
        run.advance(1)
    changed = kn.Result(pump, 1, "stochastic", run.frame, None)
    labels = pins.labels([changed], pump.run(seed=1, twin=False), {})
    assert labels == ["Pulse stop = 20 s at 1 ms"]


@pytest.mark.parametrize(("diameter", "length", "has_each"), [(0.2, 0.1, True), (0.03, 2, False)])
def test_dots_do_not_fill_a_small_head(diameter, length, has_each):
    spine, rules = kn.Spine(diameter, length), model("%init: 378 A() %obs: 'A' |A()|")
    census = Census(kn.Experiment(rules, spine=spine, duration=1).run(seed=1, twin=False), ["A"])
    (drawing := MoleculeDrawing()).show(spine, census, 0, {})
    head, dots = boxes_of(spine)[0]["head"], drawing.value.count("h0")
    assert dots == round(378 / census.per_dot["A"])
    assert (dots == 378) == has_each
    assert dots * np.pi * census.dot_size**2 / 4 < 0.41 * head.width * head.height


def test_the_protocol_has_the_spikes_that_the_run_gets():
    rules = model("%var: 'c' 0 %var: 'w' 0 %obs: 'seen' 'c'")
    inputs = {
        "random": kn.Transients("c", kn.Train(rate=20), decay=1e9, delay=3),
        "ramp": kn.Waveform("w", [-100, 100, 2000], [0, 2, 2]),
    }
    experiment = kn.Experiment(rules, spine=None, inputs=inputs, duration=1000)
    panel, seen = protocol(experiment, 5), experiment.run(seed=5).noisy["seen"]
    ramp, random = panel.lines
    assert panel.lanes == ("ramp", "random")
    spikes = random.x[random.y > 1.5]
    assert len(spikes) > 10
    assert np.searchsorted(spikes, seen.index, "right").tolist() == seen.round().tolist()
    assert (ramp.x.tolist(), (ramp.y > 0.5).tolist()) == ([0, 100, 1000], [False, True, True])


def test_the_drawing_has_a_dot_for_each_molecule_in_each_part():
    dye = kn.examples.dye_recovery().with_values({"duration": 10})
    result, drawing = dye.run(seed=1), MoleculeDrawing()
    drawing.show(dye.spine, Census(result, ["dark"]), 5.01, {})
    rows = result.compartments.query("trace == 'noisy' and t == 5")
    head, neck = rows["dark"].iloc[0], rows["dark"].iloc[1:].sum()
    assert neck > 0
    assert f"<td>{head:.0f}</td><td>{neck:.0f}</td>" in drawing.value
    assert drawing.value.count("h0") == head + neck
    drawing.show(replace(dye.spine, head_length=1), Census(result, ["dark"]), 5, {})
    assert "h0" not in drawing.value


def test_the_protocol_follows_a_value_that_was_set_within_the_run(pump):
    changes = [{"t": 20.0, "name": "pulse.stop", "value": 25.0}]
    [line] = protocol(pump, 1, changes).lines
    is_on = np.interp([2, 7, 15, 22, 28], line.x, line.y) > 0.5
    assert is_on.tolist() == [False, True, False, True, False]


def test_every_page_opens_beside_a_result(explorer):
    for pages in (explorer._side, explorer._main):
        for name in reversed(pages._tabs.options):
            pages.turn_to(name)
            assert pages._holder.children == (pages.made[name],)


def test_a_doubt_about_the_run_is_on_screen(explorer, pump):
    explorer.experiment = replace(pump, inputs={"late": kn.Transients("k2", kn.Train(start=99))})
    explorer.wait(120)
    assert "begins at 99 ms" in explorer._warnings.value


def test_a_workers_warning_is_on_screen_for_each_run_that_earns_it(explorer):
    rules, spine = model("A()+ @ 1 %obs: 'A' |A()|"), kn.Spine(neck_diameter=0.1, neck_length=1)
    for duration in (1, 2):
        explorer.experiment = kn.Experiment(
            rules, spine=spine, diffusion={"A": 0.1}, duration=duration
        )
        explorer.wait(120)
        assert "the same in each compartment" in explorer._warnings.value
    explorer.experiment = kn.Experiment(rules, spine=spine)
    explorer.wait(120)
    assert explorer._warnings.value == ""


def test_a_model_with_no_stochastic_meaning_goes_on_saying_so(explorer):
    explorer.experiment = files.read(files.sbml([files.species("A", 9)], rates={"A": "-A"}))
    assert explorer.wait(120).noisy is None
    explorer._side.set_values({"duration": 500}, "a change")
    assert explorer.wait(120).noisy is None
    assert "rate rule" in explorer._note.value
    assert "too many" not in explorer._note.value
    explorer._view.ensemble_switch.value = True
    until(lambda: "It needs noisy runs" in explorer._ensemble_note.value)
    explorer._view.ensemble_switch.value = False
    assert explorer._ensemble_note.value == ""


def numbered(name, amount=1e-5):
    species = [files.dissolved("species_1", amount, name=name)]
    decay = [files.reaction("r", "species_1 ->", "cell * species_1")]
    return files.read(files.sbml(species, decay, substance="mole"))


def test_a_model_from_python_opens_on_its_twin_and_is_noisy_in_a_spine():
    with contextlib.closing(kn.Explorer(numbered("A"))) as explorer:
        assert explorer.wait(120).noisy is None
        assert "fewer in a spine" in explorer._note.value
        explorer._side.set_values({"duration": 5}, "a change")
        explorer._side.page("Setup")._in_spine.value = True
        assert explorer.wait(120).noisy is not None
        assert explorer._note.value == ""


def test_a_noisy_run_that_fails_of_a_negative_rate_offers_the_twin(explorer):
    backward = [files.reaction("r", "A ->", "5 - A")]
    explorer.experiment = files.read(files.sbml([files.species("A", 9)], backward))
    with pytest.raises(RuntimeError, match="negative"):
        explorer.wait(120)
    assert explorer._twin_offer.layout.display is None


@pytest.mark.parametrize(("name", "stays"), [("CA", True), ("MAPK", False)])
def test_an_upload_keeps_the_spine_only_if_its_species_is_the_same_ion(explorer, name, stays):
    explorer.experiment = kn.Experiment(numbered("Ca"), duration=1)
    page = explorer._side.page("Setup")
    page.show(explorer._side.setup)
    assert page._menus["ions"].label == "Ca · species_1"
    assert page._as_ion("species_1") == "ca"
    page._valence.value = "2"
    page._add_ion()
    assert explorer.experiment.ions == {"ca": ("species_1", 2)}
    explorer._side._take(numbered(name), ["other.xml"])
    assert bool(explorer.experiment.spine) == stays


def test_an_ensemble_with_no_column_shows_no_histogram(explorer):
    view = explorer._view
    explorer.experiment = silent = kn.Experiment(model("A()+ @ 1 %mod: do $SNAPSHOT;"), spine=None)
    explorer.wait(120)
    view.runs.value, view.ensemble_switch.value = 2, True
    until(lambda: view.ensemble and view.ensemble.experiment == silent)
    assert view.spread.layout.display == "none"
    view.ensemble_switch.value = False


def test_long_names_of_rules_keep_their_ends():
    names = [f"Calcium binding to the relaxed calmodulin at its site {site}" for site in "AB"]
    shown = kn.widgets.RuleActivity(dict.fromkeys(names, 3e20))
    assert [name.split()[-2] for name in shown.figure.marks[0].x] == ["A", "B"]
    assert "6e+20 events" in shown._caption.value


def test_the_names_of_sbml_stand_for_its_ids(explorer):
    species = [files.species("s1", 9, name="Calcineurin"), files.species("s2", 0, name="s2")]
    species += [files.species(id, 1, name="ATP") for id in ("s3", "s4")]
    species += [files.species("s5", 1, name="Held", boundaryCondition=True)]
    reaction = files.reaction("r1", "s1 <-> s2", "p1 * s1 - k * s2", k=1)
    text = files.sbml(species, [reaction.replace('id="r1"', 'id="r1" name="Folding"')], {"p1": 2})
    explorer.experiment = files.read(text.replace('id="p1"', 'id="p1" name="Pace"'))
    explorer.wait(120)
    titles = [panel.title for panel in explorer._view.picture.panels]
    assert titles == ["Calcineurin · s1", "s2", "ATP (s3)", "ATP (s4)"]
    experiment, names = explorer.experiment, explorer._side.story.names
    said = [wording.of_value(name, 1, experiment, names) for name in experiment.model.values]
    assert {"Pace = 1", "k of Folding = 1", "amount of Held = 1"} <= set(said)
    assert list(wording.of_rules(experiment.model).values()) == [
        "Folding forward",
        "Folding reverse",
    ]


@pytest.mark.parametrize(
    ("duration", "unit", "half"), [(10, "ms", 5), (8000, "s", 4), (6e6, "min", 50)]
)
def test_the_histogram_counts_time_as_the_charts_do(explorer, duration, unit, half):
    clock, view = model("%obs: 'clock' [T]"), explorer._view
    explorer.experiment = kn.Experiment(clock, spine=None, duration=duration)
    explorer.wait(120)
    view.runs.value, view.ensemble_switch.value = 2, True
    until(lambda: view.ensemble and view.ensemble.experiment.duration == duration)
    view._time.value = half
    assert view._time.description == f"t ({unit})"
    assert view._histogram._x_axis.label == f"clock at {half} {unit}"
    view.ensemble_switch.value = False


def test_a_sweep_of_the_twin_is_saved_without_statistics(explorer):
    explorer.experiment = numbered("A")
    explorer.wait(120)
    explorer._main.turn_to("Sweep")
    page = explorer._main.page("Sweep")
    page._parameter.value, page._values.value = "cell", "1, 2"
    page._button.click()
    until(lambda: page.picture.panels)
    assert set(table_of(explorer).groups) == {"deterministic", "twin of the sweep"}
    explorer._main.turn_to("Traces")
