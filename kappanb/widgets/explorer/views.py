"""The Explorer's right side: the traces, and the other views of a run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from kappanb.experiments.experiment import Experiment
from kappanb.experiments.results.paired import first_trace
from kappanb.experiments.running import twins
from kappanb.experiments.running.remote import RemoteRun
from kappanb.widgets import parts
from kappanb.widgets.charts.bars import ComplexSizes, LargeRuleActivity
from kappanb.widgets.charts.contact_map import ContactMap
from kappanb.widgets.charts.equations_view import EquationsView
from kappanb.widgets.controls import wording
from kappanb.widgets.explorer.pages import Pages
from kappanb.widgets.explorer.sweep_page import SweepPage
from kappanb.widgets.explorer.trace_view import TraceView

Question = Callable[[RemoteRun[Experiment]], Any]


class Views(Pages):
    """`ask` puts a question to the present run, and gives its answer to a function."""

    def __init__(
        self,
        traces: TraceView,
        sweep: Callable[[], SweepPage],
        experiment: Callable[[], Experiment],
        ask: Callable[[Question, Callable[[Any], None]], None],
    ) -> None:
        self._traces, self._experiment, self._ask = traces, experiment, ask
        self._aside = parts.Message()
        pages = {
            "Traces": traces,
            "Sweep": sweep,
            "Complexes": lambda: parts.styled(ComplexSizes(), "complexes"),
            "Activity": lambda: parts.styled(LargeRuleActivity(), "activity"),
            "Contact map": lambda: ContactMap(experiment().model),
            "Equations": EquationsView,
        }
        super().__init__(pages, self.fill)
        self.children = [self._tabs, self._aside, self._holder]
        parts.styled(self, "main")

    def fill(self) -> None:
        """Only the page in view, as some take time."""
        self._aside.say("")
        name, result, experiment = self.current, self._traces.result, self._experiment()
        page = self.page(name)
        if name == "Sweep":
            page.show()
        elif name == "Contact map":
            page.show(experiment.model)
        elif name == "Activity" and result:
            labels, firings = (
                wording.of_rules(result.experiment.model),
                first_trace(result).attrs["firings"],
            )
            page.show({labels.get(rule, rule): times for rule, times in firings.items()})
            if result.engine == "spatialkappa":
                self._aside.say("SpatialKappa does not count events by rule.")
        elif name == "Complexes":
            self._inquire(RemoteRun.complexes, page)
        elif name == "Equations" and not twins.is_possible(experiment):
            parts.set_visible(page, False)
            self._aside.say("These voxels have no deterministic twin, and so no equations.")
        elif name == "Equations":
            self._inquire(RemoteRun.equations, page)

    def _inquire(self, question: Question, page: Any) -> None:
        def answer(found: Any) -> None:
            parts.set_visible(page, not isinstance(found, Exception))
            if isinstance(found, Exception):
                self._aside.say(str(found))
            else:
                page.show(found)

        self._ask(question, answer)
