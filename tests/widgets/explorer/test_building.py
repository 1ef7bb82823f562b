"""The Explorer's left side by itself, which runs nothing."""

import html
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import kappanb as kn
from kappanb.experiments.description.fields import give_same_runs, recorded_variables
from kappanb.experiments.description.own_inputs import BUILT_IN
from kappanb.widgets.controls import typed, wording
from kappanb.widgets.controls.input_form import KINDS
from kappanb.widgets.controls.setup import Item
from kappanb.widgets.explorer import script, stories
from kappanb.widgets.explorer.header import empty
from kappanb.widgets.explorer.side import Side
from tests.helpers import model
from tests.language.sbml import files

pytestmark = pytest.mark.filterwarnings("ignore::kappanb.KappaWarning")
BUFFER = """%agent: ca(x) %agent: B(x)
ca(x[./1]), B(x[./1]) @ 0.01
ca(x[1/.]), B(x[1/.]) @ 1
%obs: 'free' |ca(x[.])|
"""
BNGL = """begin molecule types
A()
end molecule types
begin seed species
A() 100
end seed species
begin observables
Molecules left A()
end observables
begin reaction rules
decay: A() -> 0 0.01
end reaction rules
simulate({method=>"ssa", t_end=>700})
"""


def side_of(experiment):
    return Side(experiment, None, {}, lambda *_: None, lambda: None)


def write(side, text):
    side.editor._text.value = text
    side.editor._timer.cancel()
    side.editor._apply()


def upload(side, **texts):
    side.editor._on_upload({name.replace("_", "."): text.encode() for name, text in texts.items()})
    side.editor._timer.cancel()


def notes(side):
    return {line.split("//")[0].strip(): note for line, note in side.editor._text.notes}


def submit(side, kind, name=None, train=None, **fields):
    page = side.page("Setup")
    page._open(kind, name)
    form = page.children[1]
    for boxes, values in ((form._fields, fields), (form._train, train or {})):
        for field, value in values.items():
            boxes[field].value = value
    form._on_done()
    return form


def test_an_empty_model_opens_on_its_text(pump):
    side = side_of(pump)
    side.editor._mode.value = "Switches"
    side.open_experiment(empty())
    assert side.editor._mode.value == "Text"


def test_the_text_shows_what_holds_in_its_place(pump):
    side = side_of(pump)
    side.sliders[1]._set("k2", 0.5)
    side.editor._mode.value = "Switches"
    side.editor._switches.children[0].value = False
    submit(side, "Waveform", parameter="k1", times="0, 5", values="1, 2")
    assert list(notes(side).items()) == [
        ("%init: 0 ca()", "initial.ca = 0 mM holds"),
        ("%init: 0.2 * 'mM' P()", "initial.P = 0.2 mM holds"),
        ("%var: 'k2' 0.1", "0.5 holds, from its slider"),
        ("%var: 'vol' 1", "the spine sets it"),
        ("%var: 'k1' 47.3", "the input 'waveform' drives it"),
        (pump.model.text.splitlines()[11], "switched off"),
    ]


def test_what_was_written_last_holds(pump):
    side = side_of(pump.with_values({"k2": 0.5}))
    write(side, pump.model.text.replace("'vol' 1", "'vol' 2") + "// a remark")
    assert (side.experiment.initial, side.experiment.values["k2"]) == (pump.initial, 0.5)
    write(side, pump.model.text.replace("0.2 * 'mM'", "0.1 * 'mM'").replace("'k2' 0.1", "'k2' 3"))
    assert (side.experiment.initial, side.experiment.values["k2"]) == ({"ca": 0}, 3)
    assert side.note == "The %init of P now holds, in the place of initial.P."
    assert list(notes(side)) == ["%init: 0 ca()", "%var: 'vol' 1"]
    assert side.sliders[1]._controls["k2"]._reset.disabled


def test_a_buffer_takes_the_pumps_place_and_nothing_is_lost(pump):
    side = side_of(pump)
    write(side, BUFFER)
    assert side.experiment == replace(pump, model=side.experiment.model, initial={"ca": 0})
    assert "the initial amount of 'P'" in side.note
    assert "the agent 'B'" in html.unescape(side.editor._message.value)
    side.change(side.setup.changed([Item("initial", "B", 0.1)]), "adding")
    assert side.editor._message.value == ""
    side.travel(back=True)
    write(side, "")
    assert (side.experiment.ions, side.experiment.inputs) == ({}, {})
    assert "the ion 'ca'" in side.note and "the input 'pulse'" in side.note
    write(side, pump.model.text)
    assert give_same_runs(side.experiment, pump)
    assert (side.note, side.setup.aside) == ("", ())


def test_undo_brings_back_even_a_text_with_a_fault(pump):
    side = side_of(pump)
    for value in (0.2, 0.3, 0.4):
        side.sliders[1]._set("k2", value)
    write(side, faulty := pump.model.text + "my new rule")
    side.open_experiment(kn.examples.timing_rule())
    side.travel(back=True)
    assert (side.editor.text, side.experiment.values["k2"]) == (faulty, 0.4)
    side.travel(back=True)
    assert (side.experiment, list(side.history.past)) == (pump, [])
    side.travel(back=False)
    side.travel(back=False)
    assert side.story.title == "Spike timing"
    side.editor.close()


def test_a_model_in_bngl_is_said_to_keep_its_counts_as_it_enters_a_spine():
    side = side_of(kn.Experiment(model("%init: 1 A()"), spine=None))
    side.change(side.setup.changed(spine=kn.Spine()), "the spine")
    assert side.note == ""
    upload(side, slow_bngl=BNGL)
    side.change(side.setup.changed(spine=kn.Spine()), "the spine")
    assert "BNGL keeps its counts in any spine" in side.note
    side.change(side.setup.changed(duration=5), "the duration")
    assert side.note == ""


def test_a_model_without_a_name_is_titled_by_its_file():
    side = side_of(kn.Experiment(model("%init: 1 A()"), spine=None))
    upload(side, decay_xml=files.DECAY)
    assert side.story.title == "decay"
    upload(side, decay_xml=files.DECAY.replace("<model ", f'<model name="{"long " * 99}" '))
    assert side.story.title.startswith("long long") and len(side.story.title) < 80


def test_uploads_of_several_files_and_other_languages(pump):
    side = side_of(pump)
    head, _, tail = pump.model.text.partition("'bind'")
    upload(side, a_ka=head, b_ka="'bind'" + tail)
    assert give_same_runs(side.experiment, pump)
    upload(side, a_ka=head, b_ka="\n'bind' Q()- @ 1")
    assert side.editor.text.splitlines()[side.editor._text.faulty_line - 1] == "'bind' Q()- @ 1"
    upload(side, lost_ka="")
    assert "lost.ka is empty" in side.editor._message.value
    upload(side, slow_bngl=BNGL)
    assert (side.experiment.spine, side.experiment.duration) == (None, 700_000)
    assert (side.story.title, side.editor._unit.value) == ("slow", "s")
    duration = side.page("Setup").duration._controls["duration"]
    assert (duration._typed.value, duration._unit) == ("700", "s")
    write(side, BNGL.replace("0.01", "0.02"))
    assert side.experiment.model.time_units == "s"
    exec("\n".join(script._experiment(side.experiment, {})), names := {"kn": kn})
    assert give_same_runs(names["experiment"], side.experiment)
    for _ in range(4):
        side.travel(back=True)
    assert side.experiment == pump


def test_another_unit_of_time_keeps_the_number_of_them():
    side = side_of(kn.Experiment(model(BUFFER), spine=None, duration=700))
    side.editor._unit.value = "s"
    assert (side.experiment.model.time_units, side.experiment.duration) == ("s", 700_000)
    side.page("Setup").duration._controls["duration"]._typed.value = "2 min"
    assert side.experiment.duration == 120_000


@pytest.mark.parametrize("kind", BUILT_IN)
def test_every_kind_of_input_is_added_edited_exported_and_removed(kind):
    start = replace(kn.examples.plastic_spine(), inputs={})
    side, name = side_of(start), KINDS[kind][1]
    points = {"times": "0, 1.5", "values": "1, 0.1234567891"} if kind == "Waveform" else {}
    assert submit(side, kind, **points)._message.value == ""
    added = side.experiment
    assert type(added.inputs[name]) is BUILT_IN[kind]
    submit(side, kind, name)
    assert side.experiment == added
    exec("\n".join(script._experiment(added, {})), names := {"kn": kn})
    assert names["experiment"].inputs == added.inputs
    side.page("Setup")._sections["inputs"].listing.children[0].children[-1].click()
    assert side.experiment == start


def test_a_form_refuses_by_name_and_keeps_what_was_typed(pump):
    side = side_of(pump)
    form = submit(side, "Transients", parameter="k2", train={"interval": "0"})
    assert "Train.interval must be" in form._message.value
    form._pattern.value, form._train["rate"].value = "Poisson", "40"
    form._on_done()
    assert side.experiment.inputs["spikes"] == kn.Transients("k2", kn.Train(start=5, rate=40), 0.1)
    form = submit(side, "Waveform", parameter="outside.ca")
    form._on_upload({"bath.csv": b"t (s);a (uM);b\n0;500;1\n0,01;1500;1\n"})
    form._on_done()
    assert "bath.csv has a, b" in form._message.value
    form._column.value = "a"
    form._on_done()
    assert side.experiment.inputs["waveform"] == kn.Waveform("outside.ca", [0, 10], [0.5, 1.5])


def test_the_spine_is_taken_away_and_given_back(thin):
    side = side_of(thin)
    side.page("Setup")._in_spine.value = False
    assert side.experiment == kn.Experiment(thin.model, spine=None)
    side.page("Setup")._in_spine.value = True
    assert side.experiment == thin


def test_amounts_by_part_and_slices():
    side = side_of(dye := kn.examples.dye_recovery())
    page = side.page("Setup")
    page._menus["initial"].value, page._part.value, page._amount.value = "dark", "neck", "0.5"
    page._add_amount()
    assert side.experiment.initial["dark"] == {"head": 0.01, "neck": 0.5}
    side.geometry._boxes["slices"].value = False
    assert side.experiment.spine == replace(dye.spine, neck_slices=None)


def test_an_own_input_is_exported_by_its_own_name(pump):
    class Mine(kn.Input):
        top: float = 1.0

        def build(self, duration, random):
            return kn.Waveform("k2", [0, duration], [0, self.top])

    mine = replace(pump, inputs={"mine": Mine(top=2.0)})
    exec("\n".join(script._experiment(mine, {})), names := {"kn": kn, "Mine": Mine})
    assert names["experiment"].inputs == mine.inputs


@pytest.mark.parametrize("name", kn.examples.__all__)
def test_each_example_has_its_story(name):
    example = getattr(kn.examples, name)()
    story = stories.story_of(example)
    assert story.example == name
    assert story.columns and set(story.columns) <= set(recorded_variables(example))
    assert set(story.parameters) <= set(example.values)
    assert set(story.names) - {"calcium"} <= {*example.values, *example.model.observables}


def test_unnamed_rules_are_told_apart():
    rules = model(BUFFER + "B(x[.])- @ 1 B(x[.])- @ 2 'own' B()+ @ 1")
    assert list(wording.of_rules(rules).values()) == [
        "line 2: ca binds B",
        "line 3: ca leaves B",
        "line 5: B is removed",
        "line 5: B is removed (2)",
        "own",
    ]


@given(st.lists(st.floats(allow_nan=False), max_size=5))
def test_numbers_read_back_as_they_are_shown(values):
    assert typed.numbers("x", ", ".join(map(typed.shown, values))) == values


def test_a_decimal_comma_is_not_guessed():
    with pytest.raises(ValueError, match="decimal point"):
        typed.numbers("the values", "0,5 1,5")


def test_an_agent_spelt_as_chemists_do_becomes_neurons_ion():
    side = side_of(kn.Experiment(model(BUFFER.replace("ca(", "Ca("))))
    side.page("Setup")._add_ion()
    submit(side, "CalciumPulse")
    assert (side.experiment.ions, side.experiment.outside) == ({"ca": ("Ca", 2)}, {"ca": 2})
    assert side.experiment.inputs == {"pulse": kn.CalciumPulse()}


@pytest.mark.parametrize("name", kn.examples.__all__)
def test_any_example_is_emptied_and_comes_back_whole(name):
    side = side_of(example := getattr(kn.examples, name)())
    write(side, BUFFER)
    assert side.experiment.model.agents == ("ca", "B")
    side.page("Setup")
    write(side, example.model.text)
    assert give_same_runs(side.experiment, example)


def test_a_text_with_tabs_and_backslashes_is_exported_line_by_line():
    rules = model("// a \\n in a remark\n%init:\t1 A()\n")
    [block, *_] = lines = script._model(rules)
    exec("\n".join(lines), names := {"kn": kn})
    assert (names["model"].text, block.count("\n")) == (rules.text, 3)
