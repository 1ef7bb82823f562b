"""The parts of the Explorer. Each is an ipywidget that can be shown or combined by itself."""

from kappanb.widgets.bars import ComplexSizes, RuleActivity
from kappanb.widgets.contact_map import ContactMap
from kappanb.widgets.parameter_controls import ParameterControls
from kappanb.widgets.rule_editor import RuleEditor
from kappanb.widgets.spine_drawing import SpineDrawing
from kappanb.widgets.trace_charts import TraceCharts

__all__ = [
    "ComplexSizes",
    "ContactMap",
    "ParameterControls",
    "RuleActivity",
    "RuleEditor",
    "SpineDrawing",
    "TraceCharts",
]
