"""The Explorer: controls on the left, charts on the right, and a run that follows them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as w

from kappanb import arguments, examples
from kappanb.engines.engine import default_engine
from kappanb.experiments.description import parameters as names
from kappanb.experiments.description.fields import (
    NOTHING_TO_RECORD,
    check_runnable,
    has_membrane,
    is_silent,
    recorded_variables,
)
from kappanb.experiments.ensemble import Ensemble
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.experiments.results.paired import first_trace, layout_of, traces_of
from kappanb.experiments.running.cores import usable_cores
from kappanb.experiments.running.pool import WorkerPool
from kappanb.experiments.running.remote import RemoteRun
from kappanb.language.counters import PASSED_MAXIMUM
from kappanb.language.model import Model, program_of
from kappanb.widgets import parts
from kappanb.widgets.charts.bars import ComplexSizes, RuleActivity
from kappanb.widgets.charts.columns import chosen, offered
from kappanb.widgets.charts.contact_map import ContactMap
from kappanb.widgets.charts.equations_view import EquationsView
from kappanb.widgets.controls.geometry_controls import GeometryControls, is_size
from kappanb.widgets.controls.parameter_controls import ExplorerControls
from kappanb.widgets.controls.rule_editor import ExplorerEditor
from kappanb.widgets.explorer.live import Live, Progress, State
from kappanb.widgets.explorer.live_ensemble import LiveEnsemble
from kappanb.widgets.explorer.pages import Pages
from kappanb.widgets.explorer.saving import SavePage
from kappanb.widgets.explorer.toolbar import Toolbar
from kappanb.widgets.explorer.trace_view import TraceView

_GOING = (State.STARTING, State.RUNNING)
_open: set[Live] = set()


class Explorer(w.VBox):
    """An experiment to steer in a notebook, with sliders and an editor, while it runs.

    Parameters
    ----------
    experiment : Experiment or Model
        A model runs alone, with no membrane.
    parameters : list of str, optional
        The dotted names of a few controls to show, in the place of all.
    columns : list of str, optional
        The panels to show first.
    seed : int
        That of the first run.
    engine : {"stochastic", "deterministic", "spatialkappa"}, optional
        By default the stochastic one, or SpatialKappa for a model with voxels.

    Raises
    ------
    ValueError
        If there is no such parameter or column.

    Examples
    --------
    >>> explorer = kn.Explorer(kn.examples.calcium_pump(), ["k2"], columns=["ca"])
    >>> explorer.wait()
    <Result: noisy and deterministic, 30 ms of v, ica, ca, P, seed 1>
    >>> explorer.close()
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
        check_runnable(experiment, engine)
        if not experiment.cell:  # whose columns are known only once it is built
            chosen(recorded_variables(experiment), columns)
        self._asked_columns = columns if experiment.cell else None
        self._experiment = experiment
        self._lock = threading.RLock()
        self._progress = Progress(State.STARTING)
        self._ensemble: LiveEnsemble | None = None
        self._pool = WorkerPool(spares=max(usable_cores(), 2))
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
        self._live = Live(self._on_progress, self._pool)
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
            self._editor.replace_text()
            self._asked_columns = None
            for controls in self._sliders:
                controls.forget()
            if (
                program_of(experiment.model).geometry
                or self._toolbar.engine.value == "spatialkappa"
            ):
                self._toolbar.engine.value = default_engine(experiment.model)
            self._launch()

    @property
    def result(self) -> Result | None:
        """The traces on screen, as far as they have come. None before the first."""
        return self._view.result

    def wait(self, timeout: float | None = None) -> Result:
        """Block until the run has finished, paused or stopped.

        Parameters
        ----------
        timeout : float, optional
            In seconds; by default there is none.

        Returns
        -------
        Result
            The traces on screen.

        Raises
        ------
        TimeoutError
            If the run is still going by then.
        RuntimeError
            If it has failed.

        Examples
        --------
        >>> explorer = kn.Explorer(kn.examples.calcium_pump(), seed=7)
        >>> explorer.wait().seed
        7
        >>> explorer.close()
        """
        if not self._live.wait(timeout):
            raise TimeoutError(f"the run is still going after {timeout:g} s")
        if self._progress.state is State.FAILED or self.result is None:
            raise RuntimeError(self._progress.problem or "the run was stopped before it began")
        return self.result

    def close(self) -> None:
        """Remove the widget, and end its worker processes.

        Examples
        --------
        >>> kn.Explorer(kn.examples.calcium_pump()).close()
        """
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
            rest = ExplorerControls(experiment).restrict(lambda parameter: not is_size(parameter))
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
        chooser = w.Dropdown(options=["Example…", *examples.__all__], layout={"width": "130px"})
        parts.on_value(chooser, lambda _: self._choose(chooser))
        self._editor = ExplorerEditor(experiment.model, self._vet, chooser)
        self._editor.observe(
            lambda change: self._on_change(replace(self._experiment, model=change["new"])), "model"
        )
        self._alone = parts.button("Run these rules without the spine", self._run_alone)
        parts.set_visible(self._alone, False)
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
            parts.set_visible(self._alone, has_membrane(self._experiment))
            raise

    def _run_alone(self) -> None:
        duration = self._experiment.duration
        self.experiment = Experiment(self._editor.edited(), spine=None, duration=duration)

    def _choose(self, chooser: w.Dropdown) -> None:
        if name := chooser.index and chooser.value:
            chooser.index = 0
            self.experiment = getattr(examples, name)()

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
                names.live_change(old, experiment) if self._progress.state is State.PAUSED else None
            )
            self._adopt(experiment)
            if change:
                self._live.set(*change)
            else:
                self._launch()

    def _launch(self, paused: bool = False) -> None:
        self._cancel_ensemble()
        self._progress = Progress(State.STARTING)
        self._live.launch(
            self._experiment, self._toolbar.seed.value, self._toolbar.engine.value, paused
        )

    def _run(self) -> None:
        if self._progress.state is State.PAUSED:
            self._live.resume()
        else:
            self._launch()

    def _pause(self) -> None:
        self._live.pause()

    def _step(self) -> None:
        if self._progress.state not in (*_GOING, State.PAUSED):
            self._launch(paused=True)
        self._live.step()

    def _stop(self) -> None:
        self._live.stop()

    def _on_progress(self, progress: Progress) -> None:
        before, view = self._progress, self._view
        if progress.state is State.STOPPED:
            progress = progress._replace(t=before.t)
        self._progress = progress
        if progress.result:
            if view.ensemble and self._ensemble is None:
                view.show_ensemble(None)
            view.show(progress.result)
        self._toolbar.show(progress.state, progress.t, self._experiment.duration)
        if progress.state is State.FAILED:
            self._message.say(progress.problem, "error")
        elif progress.state is not State.STARTING:
            note = progress.problem or self._remark(progress.result)
            self._message.say(note[:1].upper() + note[1:])
        lacks_twin = bool(progress.problem) and progress.state is not State.FAILED
        parts.set_visible(self._offer, lacks_twin and not view.ensemble_switch.value)
        if progress.state is State.FINISHED and self._ensemble is None:
            self._restart_ensemble()
        if progress.state not in _GOING or (progress.result and self._main.current == "Activity"):
            self._fill_pages()

    def _remark(self, result: Result | None) -> str:
        experiment = self._experiment
        for trace in traces_of(result).values() if result else ():
            for said in trace.attrs["printed"]:
                if PASSED_MAXIMUM in said["text"]:
                    return f"stopped at t = {said['t']:g} ms: {said['text']}"
        if result and experiment.cell:
            known = [*offered(result.experiment, layout_of(result)), *layout_of(result).columns]
            try:
                chosen(known, self._asked_columns)
            except ValueError as error:
                return str(error)
        is_empty = not has_membrane(experiment) and is_silent(experiment.model)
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
            self._activity.show(first_trace(result).attrs["firings"])
            self._aside.say(
                "SpatialKappa does not count events by rule."
                if result.engine == "spatialkappa"
                else ""
            )
        elif page == "Complexes":
            self._ask(RemoteRun.complexes, self._sizes)
        elif page == "Equations":
            self._ask(RemoteRun.equations, self._equations)

    def _ask(self, question: Callable[[RemoteRun[Experiment]], Any], page: Any) -> None:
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
            if view.ensemble:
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
