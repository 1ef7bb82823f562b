"""The parameters of the widgets, by what they would draw."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from tests.helpers import model

covers = pytest.mark.parameters


@covers("ComplexSizes.complexes")
def test_complex_sizes_count_agents():
    complexes = pd.DataFrame({"kappa": ["monomer", "trimer"], "size": [1, 3], "count": [5, 2]})
    [bars] = kn.widgets.ComplexSizes(complexes).figure.marks
    assert (bars.x.tolist(), bars.y.tolist()) == ([1, 2, 3], [5, 0, 6])


@covers("RuleActivity.firings")
def test_the_busiest_rule_is_first():
    [bars] = kn.widgets.RuleActivity({"bind": 2, "part": 7}).figure.marks
    assert (bars.x.tolist(), bars.y.tolist()) == (["part", "bind"], [7, 2])


@covers("TraceCharts.data", "TraceCharts.height", "TraceCharts.show.columns")
@covers("TraceCharts.zoom.start", "TraceCharts.zoom.stop")
def test_trace_charts():
    t = pd.Index(np.arange(11.0), name="t")
    frame = pd.DataFrame({"up": t, "down": -t}, t)
    charts = kn.widgets.TraceCharts(frame, height=240)
    # The last panel has the time axis, of 40 px.
    assert [figure.layout.height for figure in charts.figures] == ["100px", "140px"]
    charts.show(frame, ["down"])
    [figure] = charts.figures
    assert figure.marks[0].y.tolist() == (-t).tolist()
    charts.zoom(2, 5)
    assert (figure.axes[0].scale.min, figure.axes[0].scale.max) == (2, 5)


@covers("Explorer.engine", "Explorer.wait.timeout")
def test_an_explorers_engine_and_patience():
    rules = model("A()+ @ 1000 A()- @ 1 %obs: 'A' |A()|")
    experiment = kn.Experiment(rules, spine=None, duration=1e6, every=1e4)  # 2e9 events, if noisy
    with contextlib.closing(kn.Explorer(experiment, engine="deterministic")) as explorer:
        result = explorer.wait(120)
        assert result.noisy is None
        assert result.deterministic["A"].iloc[-1] == pytest.approx(1000)
        explorer._toolbar.engine.value = "stochastic"
        with pytest.raises(TimeoutError, match=r"after 0\.01 s"):
            explorer.wait(0.01)
