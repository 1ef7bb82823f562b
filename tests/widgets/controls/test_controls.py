import pytest
from comm import DummyComm

import kappanb as kn
from tests.helpers import model


@pytest.mark.parameters("ParameterControls.names")
def test_the_parts_combine_by_themselves(pump):
    controls = kn.widgets.ParameterControls(pump, ["spine.head_diameter", "k2"])
    drawing = kn.widgets.SpineDrawing(pump.spine)
    controls.observe(lambda change: drawing.show(change["new"].spine), "experiment")
    first, second = controls._list.children
    first._typed.value = "2"
    assert controls.experiment == pump.with_values({"spine.head_diameter": 2})
    assert "3.14 µm³" in drawing._drawing.value
    second._typed.value = "fast"
    assert "must be a number" in controls._message.value
    assert second._typed.value == "0.1"


def test_an_edit_keeps_values_unless_it_changes_them(pump):
    editor = kn.widgets.RuleEditor(pump.model.with_values({"k1": 1, "k2": 2}))
    editor._text.value = editor._text.value.replace("'k2' 0.1", "'k2' 0.7")
    editor._apply()
    assert (editor.model.values["k1"], editor.model.values["k2"]) == (1, 0.7)


def test_eighty_controls_take_fewer_messages_than_jupyter_queues(pump, monkeypatch):
    many = model("%agent: A()\n" + "".join(f"%var: 'k{n}' {n + 1}\n" for n in range(80)))
    controls, sent = kn.widgets.ParameterControls(pump), []
    monkeypatch.setattr(DummyComm, "publish_msg", lambda *message, **_: sent.append(message))
    controls.experiment = kn.Experiment(many, spine=None)
    assert len(controls._list.children) >= 80
    assert 80 < len(sent) < 1000
