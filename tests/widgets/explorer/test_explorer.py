import ipywidgets
import pytest

import kappanb as kn
from tests.helpers import model, until


@pytest.mark.parameters("Explorer.parameters", "Explorer.columns", "Explorer.seed")
def test_an_explorer_with_a_few_parameters_and_of_a_bare_model(pump):
    before = len(ipywidgets.widgets.widget._instances)
    explorer = kn.Explorer(pump, parameters=["k2"], columns=["P"], seed=3)
    assert explorer.wait(120).noisy.equals(pump.run(seed=3).noisy)
    assert len(explorer._side.sliders[0]._list.children) == 1
    assert [panel.name for panel in explorer._view.picture.panels] == ["P", "Inputs"]
    explorer.close()
    assert len(ipywidgets.widgets.widget._instances) < before + 100
    bare = kn.Explorer(pump.model)
    assert list(bare.wait(120).noisy.columns) == ["ca", "P"]
    bare.close()
    with pytest.raises(ValueError, match="no parameter 'k3'"):
        kn.Explorer(pump, parameters=["k3"])


def test_a_new_explorer_puts_the_finished_ones_to_rest(pump):
    first = kn.Explorer(pump)
    before = first.wait(120).noisy
    held = [run.worker for run in first._live._runs.values()]
    second = kn.Explorer(pump)
    until(lambda: not any(worker.is_alive for worker in held))
    first._main.turn_to("Complexes")
    until(lambda: "kinds of complex" in first._main.page("Complexes")._caption.value)
    assert first.result.noisy.equals(before)
    first.close()
    second.close()


@pytest.mark.filterwarnings("ignore::kappanb.KappaWarning")
def test_it_says_why_a_counter_has_stopped_the_run():
    explorer = kn.Explorer(model("%agent: A(c{=0/+=2}) %init: 1 A() A(c{+=1}) @ 9 %obs: 'A' |A()|"))
    explorer.wait(120)
    assert "Stopped at t = " in explorer._message.value
    explorer.close()
