"""The parts of the Explorer. Each is an ipywidget that can be shown or combined by itself."""

from kappanb.widgets.charts.bars import ComplexSizes, RuleActivity
from kappanb.widgets.charts.contact_map import ContactMap
from kappanb.widgets.charts.trace_charts import TraceCharts
from kappanb.widgets.controls.parameter_controls import ParameterControls
from kappanb.widgets.controls.rule_editor import RuleEditor
from kappanb.widgets.controls.spine_drawing import SpineDrawing

__all__ = [
    "ComplexSizes",
    "ContactMap",
    "ParameterControls",
    "RuleActivity",
    "RuleEditor",
    "SpineDrawing",
    "TraceCharts",
]
