"""The Explorer: controls on the left, charts on the right, and a run that follows them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as w

from kappanb import arguments, examples
from kappanb.engines.engine import default_engine
from kappanb.experiments import parameters as names
from kappanb.experiments.ensemble import Ensemble
from kappanb.experiments.experiment import NOTHING_TO_RECORD, Experiment, is_silent
from kappanb.experiments.live import Live, State, Update
from kappanb.experiments.live_ensemble import LiveEnsemble
from kappanb.experiments.result import Result
from kappanb.experiments.run import Run
from kappanb.experiments.workers import Pool, usable_cores
from kappanb.language.model import Model
from kappanb.widgets import parts
from kappanb.widgets.bars import ComplexSizes, RuleActivity
from kappanb.widgets.columns import chosen, offered
from kappanb.widgets.contact_map import ContactMap
from kappanb.widgets.equations_view import EquationsView
from kappanb.widgets.geometry_controls import GeometryControls, is_size
from kappanb.widgets.pages import Pages
from kappanb.widgets.parameter_controls import ParameterControls
from kappanb.widgets.rule_editor import RuleEditor
from kappanb.widgets.saving import SavePage
from kappanb.widgets.toolbar import Toolbar
from kappanb.widgets.trace_view import TraceView

_GOING = (State.STARTING, State.RUNNING)
_open: set[Live] = set()


class Explorer(w.VBox):
    """An experiment or a bare model, to steer while it runs in worker processes.

    `parameters` picks a few controls by their dotted names, and `columns` the first panels.
    """

    def __init__(
        self,
        experiment: Experiment | Model,
        parameters: Sequence[str] | None = None,
        *,
        columns: Sequence[str] | None = None,
        seed: int = 1,
        engine: str | None = None,
    ) -> None:
        if isinstance(experiment, Model):
            experiment = Experiment(experiment, spine=None)
        if not isinstance(experiment, Experiment):
            raise TypeError(
                f"Explorer needs an Experiment or a Model, not {type(experiment).__name__}"
            )
        engine = engine or default_engine(experiment.model)
        experiment._check_runnable(engine)
        if not experiment.cell:  # whose columns are known only once it is built
            chosen(experiment._columns, columns)
        self._asked_columns = columns if experiment.cell else None
        self._experiment = experiment
        self._lock = threading.RLock()
        self._update = Update(State.STARTING)
        self._ensemble: LiveEnsemble | None = None
        self._pool = Pool(spares=max(usable_cores(), 2))
        actions = {"Run": self._run, "Pause": self._pause, "Step": self._step, "Stop": self._stop}
        self._toolbar = Toolbar(actions, arguments.count("seed", seed), engine)
        self._message = parts.Message()
        self._offer = parts.button("Show the ensemble mean instead", self._show_mean)
        self._view = TraceView(columns)
        self._side = parts.styled(self._controls(parameters), "side")
        self._main = parts.styled(self._charts(), "main")
        body = parts.styled(w.HBox([self._side, self._main]), "body")
        notice = parts.row([self._message, self._offer], "notice")
        super().__init__([parts.style_sheet(), self._toolbar, notice, body])
        parts.styled(self, "explorer")
        # Running a cell again leaves its old Explorer open, whose workers would fill the memory.
        for earlier in _open:
            earlier.rest()
        self._live = Live(self._on_update, self._pool)
        _open.add(self._live)
        for widget in (self._toolbar.seed, self._toolbar.engine):
            parts.on_value(widget, lambda _: self._launch())
        for widget in (self._view.ensemble_switch, self._view.runs):
            parts.on_value(widget, lambda _: self._restart_ensemble())
        self._launch()

    @property
    def experiment(self) -> Experiment:
        """As the controls have it. Assign one to explore that."""
        return self._experiment

    @experiment.setter
    def experiment(self, experiment: Experiment) -> None:
        with self._lock:
            self._adopt(experiment)
            self._editor._replace_text()
            self._asked_columns = None
            for controls in self._sliders:
                controls._forget()
            if experiment.model._program.geometry or self._toolbar.engine.value == "spatialkappa":
                self._toolbar.engine.value = default_engine(experiment.model)
            self._launch()

    @property
    def result(self) -> Result | None:
        """The traces on screen, as far as they have come. None before the first."""
        return self._view.result

    def wait(self, timeout: float | None = None) -> Result:
        """Block until the run has finished, paused or stopped, and return its result."""
        if not self._live.wait(timeout):
            raise TimeoutError(f"the run is still going after {timeout:g} s")
        if self._update.state is State.FAILED or self.result is None:
            raise RuntimeError(self._update.problem or "the run was stopped before it began")
        return self.result

    def close(self) -> None:
        """Remove the widget, and end its worker processes."""
        if live := self.__dict__.pop("_live", None):
            _open.discard(live)
            self._pool.close()
            live.close()
            self._cancel_ensemble()
            self._editor.close()
            for page in (*self._side.pages.values(), *self._main.pages.values(), self):
                parts.close_tree(page)
        super().close()

    def _controls(self, picked: Sequence[str] | None) -> Pages:
        experiment = self._experiment
        if picked is None:
            rest = ParameterControls(experiment)._restrict(lambda parameter: not is_size(parameter))
            sliders = {"Geometry": GeometryControls(experiment), "Parameters": rest}
            if not experiment.spine:
                sliders = {"Parameters": rest, "Geometry": sliders["Geometry"]}
        else:
            sliders = {
                "Parameters": GeometryControls(
                    experiment, [picked] if isinstance(picked, str) else list(picked)
                )
            }
        self._sliders = list(sliders.values())
        for controls in self._sliders:
            controls.observe(lambda change: self._on_change(change["new"]), "experiment")
        self._editor = RuleEditor(experiment.model)
        self._editor._vet = self._vet
        self._editor.observe(
            lambda change: self._on_change(replace(self._experiment, model=change["new"])), "model"
        )
        chooser = w.Dropdown(options=["Example…", *examples.__all__], layout={"width": "130px"})
        self._alone = parts.button("Run these rules without the spine", self._run_alone)
        parts.set_visible(self._alone, False)
        self._editor._tools.children += (parts.on_value(chooser, lambda _: self._choose(chooser)),)
        self._editor.children += (self._alone,)
        self._saving = SavePage(
            self._view, lambda: self._experiment, lambda e: setattr(self, "experiment", e)
        )
        return Pages(sliders | {"Rules": self._editor, "Save": self._saving}, self._on_turn)

    def _charts(self) -> Pages:
        self._sizes, self._activity, self._equations = (
            ComplexSizes(),
            RuleActivity(),
            EquationsView(),
        )
        self._contacts = ContactMap(self._experiment.model)
        self._aside = parts.Message()
        pages = {
            "Traces": self._view,
            "Complexes": self._sizes,
            "Activity": self._activity,
            "Contact map": self._contacts,
            "Equations": self._equations,
        }
        main = Pages(pages, self._on_turn)
        main.children = [main.children[0], self._aside, main.children[1]]
        return main

    def _vet(self, model: Model) -> None:
        parts.set_visible(self._alone, False)
        try:
            replace(self._experiment, model=model)
        except ValueError:
            parts.set_visible(self._alone, self._experiment._has_membrane)
            raise

    def _run_alone(self) -> None:
        duration = self._experiment.duration
        self.experiment = Experiment(self._editor._edited(), spine=None, duration=duration)

    def _choose(self, chooser: w.Dropdown) -> None:
        if name := chooser.index and chooser.value:
            chooser.index = 0
            self.experiment = examples._by_name()[name]()

    def _adopt(self, experiment: Experiment) -> None:
        self._experiment = experiment
        parts.set_visible(self._alone, False)
        for controls in self._sliders:
            controls.experiment = experiment
        self._editor.model = experiment.model

    def _on_change(self, experiment: Experiment) -> None:
        with self._lock:
            old = self._experiment
            if experiment == old:
                return
            change = (
                names.live_change(old, experiment) if self._update.state is State.PAUSED else None
            )
            self._adopt(experiment)
            if change:
                self._live.set(*change)
            else:
                self._launch()

    def _launch(self, paused: bool = False) -> None:
        self._cancel_ensemble()
        self._update = Update(State.STARTING)
        self._live.launch(
            self._experiment, self._toolbar.seed.value, self._toolbar.engine.value, paused
        )

    def _run(self) -> None:
        if self._update.state is State.PAUSED:
            self._live.resume()
        else:
            self._launch()

    def _pause(self) -> None:
        self._live.pause()

    def _step(self) -> None:
        if self._update.state not in (*_GOING, State.PAUSED):
            self._launch(paused=True)
        self._live.step()

    def _stop(self) -> None:
        self._live.stop()

    def _on_update(self, update: Update) -> None:
        before, view = self._update, self._view
        if update.state is State.STOPPED:
            update = update._replace(t=before.t)
        self._update = update
        if update.result:
            if view._ensemble and self._ensemble is None:
                view.show_ensemble(None)
            view.show(update.result)
        self._toolbar.show(update.state, update.t, self._experiment.duration)
        if update.state is State.FAILED:
            self._message.say(update.problem, "error")
        elif update.state is not State.STARTING:
            note = update.problem or self._remark(update.result)
            self._message.say(note[:1].upper() + note[1:])
        lacks_twin = bool(update.problem) and update.state is not State.FAILED
        parts.set_visible(self._offer, lacks_twin and not view.ensemble_switch.value)
        if update.state is State.FINISHED and self._ensemble is None:
            self._restart_ensemble()
        if update.state not in _GOING or (update.result and self._main.current == "Activity"):
            self._fill_pages()

    def _remark(self, result: Result | None) -> str:
        experiment = self._experiment
        if result and experiment.cell:
            known = [*offered(result.experiment, result._layout), *result._layout.columns]
            try:
                chosen(known, self._asked_columns)
            except ValueError as error:
                return str(error)
        is_empty = not experiment._has_membrane and is_silent(experiment.model)
        return NOTHING_TO_RECORD if is_empty else ""

    def _on_turn(self) -> None:
        is_wide = self._side.current in ("Rules", "Save")
        (self._side.add_class if is_wide else self._side.remove_class)("kn-wide")
        self._fill_pages()

    def _fill_pages(self) -> None:
        """Only the pages in view, as some take time."""
        self._aside.say("")
        page, result = self._main.current, self.result
        if self._side.current == "Save":
            self._saving.show(result)
        if page == "Contact map":
            self._contacts.show(self._experiment.model)
        elif page == "Activity" and result:
            self._activity.show(next(iter(result._traces().values())).attrs["firings"])
            self._aside.say(
                "SpatialKappa does not count events by rule."
                if result.engine == "spatialkappa"
                else ""
            )
        elif page == "Complexes":
            self._ask(Run.complexes, self._sizes)
        elif page == "Equations":
            self._ask(Run._equations, self._equations)

    def _ask(self, question: Callable[[Run], Any], page: Any) -> None:
        def answer(found: Any) -> None:
            parts.set_visible(page, not isinstance(found, Exception))
            if isinstance(found, Exception):
                self._aside.say(str(found))
            else:
                page.show(found)

        if self._live.is_resting:
            self._launch()  # which asks again when it has finished
        else:
            self._live.ask(question, answer)

    def _show_mean(self) -> None:
        self._view.ensemble_switch.value = True
        parts.set_visible(self._offer, False)

    def _cancel_ensemble(self) -> None:
        ensemble, self._ensemble = self._ensemble, None
        if ensemble:
            ensemble.cancel()

    def _restart_ensemble(self) -> None:
        self._cancel_ensemble()
        view, toolbar = self._view, self._toolbar
        if not view.ensemble_switch.value:
            if view._ensemble:
                view.show_ensemble(None)
            return
        engine = toolbar.engine.value.replace("deterministic", "stochastic")
        given = self._experiment, view.runs.value, toolbar.seed.value, engine
        self._ensemble = LiveEnsemble(*given, self._pool, self._on_ensemble)

    def _on_ensemble(self, found: Ensemble | str) -> None:
        if isinstance(found, str):
            self._message.say(f"The ensemble failed: {found}", "error")
        else:
            self._view.show_ensemble(found)
