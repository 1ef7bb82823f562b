"""The Explorer: controls on the left, charts on the right, and a run that follows them."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

from kappanb import arguments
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
from kappanb.experiments.results.comparing import Measured
from kappanb.experiments.results.paired import layout_of, traces_of
from kappanb.experiments.running.cores import usable_cores
from kappanb.experiments.running.pool import WorkerPool
from kappanb.language.counters import PASSED_MAXIMUM
from kappanb.language.diagnostics import KappaError, TwinOnly
from kappanb.language.model import Model, is_kappa, program_of
from kappanb.recordings import Recording, read_recording
from kappanb.widgets import parts
from kappanb.widgets.charts.columns import chosen, offered
from kappanb.widgets.charts.panels import Picture
from kappanb.widgets.charts.quantities import of_time
from kappanb.widgets.controls import setup, wording
from kappanb.widgets.explorer.data_page import DataPage
from kappanb.widgets.explorer.header import Header, empty
from kappanb.widgets.explorer.kernel_watch import KernelWatch
from kappanb.widgets.explorer.late_still import LateStill
from kappanb.widgets.explorer.live import Live, Progress, State
from kappanb.widgets.explorer.live_ensemble import LiveEnsemble
from kappanb.widgets.explorer.saving import SavePage
from kappanb.widgets.explorer.script import Extras
from kappanb.widgets.explorer.side import Side
from kappanb.widgets.explorer.sweep_page import SweepPage
from kappanb.widgets.explorer.toolbar import GOING, Toolbar
from kappanb.widgets.explorer.trace_view import TraceView
from kappanb.widgets.explorer.views import Question, Views

SIDE_DELAY = 0.15  # s after the traces, so that the molecules do not hold them up
_open: set[Live] = set()


class Explorer(w.VBox):
    """An experiment to steer in a notebook, with sliders and an editor, while it runs.

    Parameters
    ----------
    experiment : Experiment or Model, optional
        A model runs alone, with no membrane. Without either, the page is empty, to build one in.
    parameters : list of str, optional
        The dotted names of a few controls to show, in the place of all.
    columns : list of str, optional
        The panels to show first.
    seed : int
        That of the first run.
    engine : {"stochastic", "deterministic", "spatialkappa"}, optional
        By default the stochastic one, or SpatialKappa for a model that only it can run.
    data : DataFrame or path, optional
        A recording, as `fit` takes it, to draw beside the traces and to fit.

    Raises
    ------
    ValueError
        If there is no such parameter or column, or the data cannot be read.

    Examples
    --------
    >>> explorer = kn.Explorer(kn.examples.calcium_pump(), ["k2"], columns=["ca"])
    >>> explorer.wait()
    <Result: noisy and deterministic, 30 ms of v, ica, ca, P, seed 1>
    >>> explorer.close()
    """

    def __init__(
        self,
        experiment: Experiment | Model | None = None,
        parameters: Sequence[str] | None = None,
        *,
        columns: Sequence[str] | None = None,
        seed: int = 1,
        engine: str | None = None,
        data: Recording | None = None,
    ) -> None:
        experiment = _as_experiment(experiment)
        # The experiment whose twin may stand in without a question
        self._just_opened = None if engine else experiment
        engine = engine or default_engine(experiment.model)
        check_runnable(experiment, engine)
        columns = [columns] if isinstance(columns, str) else columns
        if not experiment.cell:  # whose columns are known only once it is built
            chosen(recorded_variables(experiment), columns)
        if data is not None:
            read_recording(data)
        self._asked_columns = columns if experiment.cell else None
        self._progress = Progress(State.STARTING)
        self._ensemble: LiveEnsemble | None = None
        self._why_twin_alone = ""  # if it was not chosen, and so holds only for this model
        self._pool = WorkerPool(spares=max(usable_cores(), 2))
        actions = {"Run": self._run, "Pause": self._pause, "Step": self._step, "Stop": self._stop}
        self._toolbar = Toolbar(actions, arguments.count("seed", seed), engine)
        self._message, self._note = parts.Message(), parts.Message()
        self._warnings, self._data_note, self._ensemble_note = (parts.Message() for _ in range(3))
        self._twin_offer = parts.button("Run the twin alone", self._run_twin)
        self._offer = parts.button("Show the ensemble mean instead", self._show_mean)
        self._still = LateStill(self, lambda: self._view.picture)
        self._side_later = parts.Delayed(SIDE_DELAY, self._fill_side)
        self._view = TraceView(self._measured, self._on_draw)
        pages = {"Data": self._data_page, "Save": self._save_page}
        self._side = side = Side(experiment, parameters, pages, self._on_change, self._fill_side)
        self._main = Views(self._view, self._sweep_page, lambda: side.experiment, self._ask)
        self._header = Header(
            side.open_experiment, lambda: side.travel(True), lambda: side.travel(False)
        )
        body = parts.styled(w.HBox([side, self._main]), "body")
        notice = parts.row([self._message, self._offer, self._twin_offer], "notice")
        notes = self._ensemble_note, self._note, self._warnings, self._data_note
        unseen = [parts.style_sheet(), KernelWatch(), self._still.hider]
        super().__init__([*unseen, self._header, self._toolbar, notice, *notes, body])
        parts.styled(self, "explorer")
        for offer in (self._offer, self._twin_offer):
            parts.set_visible(offer, False)
        self._view.start_over(experiment, columns or side.story.columns)
        self._view.charts.on_pointer(side.geometry.point_at)
        self._show_story()
        side.turn_to_start()
        if data is not None:
            file = os.fspath(data) if isinstance(data, str | os.PathLike) else None
            side.page("Data").load(data, file)
        # Running a cell again leaves its old Explorer open, whose workers would fill the memory.
        for earlier in _open:
            earlier.rest()
        self._live = Live(self._on_progress, self._pool)
        _open.add(self._live)
        parts.on_value(self._toolbar.seed, lambda _: self._launch())
        parts.on_value(self._toolbar.engine, self._on_engine)
        parts.on_value(self._toolbar.pause_box, self._on_pause_time)
        for widget in (self._view.ensemble_switch, self._view.runs):
            parts.on_value(widget, lambda _: self._restart_ensemble())
        self._launch()

    @property
    def experiment(self) -> Experiment:
        """As the controls have it. Assign one to explore that."""
        return self._side.experiment

    @experiment.setter
    def experiment(self, experiment: Experiment) -> None:
        self._side.open_experiment(_as_experiment(experiment))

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
            self._still.later.cancel()
            self._side_later.cancel()
            self._side.editor.close()
            for page in (*self._side.made.values(), *self._main.made.values(), self):
                if isinstance(page, DataPage | SweepPage):
                    page.cancel()
                parts.close_tree(page)
        super().close()

    def _ipython_display_(self) -> None:
        self._still.display_after(self._live.wait)

    def _settings(self) -> tuple[Experiment, int, str]:
        return self.experiment, self._toolbar.seed.value, self._toolbar.engine.value

    def _data_page(self) -> DataPage:
        return DataPage(self._view, self._settings, self._side.set_values)

    def _sweep_page(self) -> SweepPage:
        return SweepPage(self._view, self._settings, self._pool, self._fill_side)

    def _save_page(self) -> SavePage:
        return SavePage(
            self._view,
            lambda: self.experiment,
            self._side.open_experiment,
            self._extras,
            self._picture,
        )

    def _measured(self, result: Result, units: str) -> list[Measured]:
        page: DataPage | None = self._side.made.get("Data")
        return page.measured(result, units) if page else []

    def _extras(self) -> Extras:
        view, sweep, data = self._view, self._main.made.get("Sweep"), self._side.made.get("Data")
        swept = sweep and sweep.drawn(self._main.current == "Sweep")
        beside = view.ensemble, swept, data and data.drawn()
        return Extras(view.chosen(), view.units.value, view.pinned, *beside)

    def _picture(self) -> Picture:
        swept = self._main.current == "Sweep" and self._main.page("Sweep").picture
        return swept if swept and swept.panels else self._view.picture

    def _show_story(self) -> None:
        self._view.names = self._side.story.names
        self._header.show(self._side.story, self._side.history)
        self._note.say(f"{self._side.note} {self._why_twin_alone}".strip(), "warning")

    def _on_change(self, old: Experiment, is_another: bool) -> None:
        experiment, engine = self.experiment, self._toolbar.engine
        self._show_story()
        if is_another:
            self._asked_columns = None
            if data := self._side.made.get("Data"):
                data.leave_model()
            if sweep := self._main.made.get("Sweep"):
                sweep.clear()
            self._view.start_over(experiment, self._side.story.columns, old)
            was_forced = self._why_twin_alone or engine.value == "spatialkappa"
            if program_of(experiment.model).geometry or was_forced:
                engine.value = default_engine(experiment.model)
            self._just_opened = experiment
        elif experiment == old:
            return
        elif self._why_twin_alone and has_membrane(experiment) != has_membrane(old):
            engine.value = default_engine(experiment.model)
            self._just_opened = experiment
        is_paused = self._progress.state is State.PAUSED and not is_another
        if change := is_paused and names.live_change(old, experiment):
            self._live.set(*change)
        else:
            self._launch()

    def _launch(self, pause_at: float = math.inf) -> None:
        self._cancel_ensemble()
        self._progress = Progress(State.STARTING)
        self._live.launch(
            self.experiment, self._toolbar.seed.value, self._toolbar.engine.value, pause_at
        )

    def _run(self, anew: bool = False) -> None:
        """With `anew`, a time to pause at that has passed is reached again from the start."""
        try:
            pause_at = self._toolbar.pause_time()
        except ValueError as error:
            self._message.say(str(error), "error")
            return
        state, t = self._progress[:2]
        is_ahead = pause_at > t + self.experiment.dt * has_membrane(self.experiment) / 2 + 1e-9
        if state is State.PAUSED and (is_ahead or not anew):
            self._live.resume(pause_at if is_ahead else math.inf)
        else:
            self._launch(pause_at)

    def _on_pause_time(self, typed: str) -> None:
        if typed.strip():
            self._run(anew=True)

    def _pause(self) -> None:
        self._live.pause()

    def _step(self) -> None:
        if self._progress.state not in (*GOING, State.PAUSED):
            self._launch(pause_at=0.0)
        self._live.step()

    def _stop(self) -> None:
        self._live.stop()

    def _on_progress(self, progress: Progress) -> None:
        before, view = self._progress, self._view
        is_for_twin = isinstance(progress.error, TwinOnly)
        if is_for_twin and self._just_opened is self.experiment:
            self._progress = progress
            self._run_twin()
            return
        if progress.state is State.STOPPED:
            progress = progress._replace(t=before.t)
        self._progress = progress
        if progress.result:
            if view.ensemble and self._ensemble is None:
                view.show_ensemble(None)
            view.show(progress.result)
        self._toolbar.show(progress.state, progress.t, self.experiment.duration)
        if progress.state is State.FAILED:
            self._message.say(progress.problem, "error")
        elif progress.state is not State.STARTING:
            self._message.say(
                wording.capitalised(progress.problem or self._remark(progress.result))
            )
        if progress.state is not State.STARTING:
            has_failed = progress.state is State.FAILED
            self._warnings.say("\n".join(map(wording.capitalised, progress.warnings)), "warning")
            (view.add_class if has_failed else view.remove_class)("kn-stale")
            parts.set_visible(self._twin_offer, is_for_twin or self._may_twin_run(progress.error))
        lacks_twin = bool(progress.problem) and progress.state is not State.FAILED
        parts.set_visible(self._offer, lacks_twin and not view.ensemble_switch.value)
        if progress.state is State.FINISHED and self._ensemble is None:
            self._restart_ensemble()
        if progress.state not in GOING or (progress.result and self._main.current == "Activity"):
            self._main.fill()
            self._side_later.ask()

    def _remark(self, result: Result | None) -> str:
        experiment = self.experiment
        for trace in traces_of(result).values() if result else ():
            for said in trace.attrs.get("printed", ()):
                if PASSED_MAXIMUM in said["text"]:
                    return f"stopped at t = {of_time(said['t'])}: {said['text']}"
        if result and experiment.cell:
            known = [*offered(result.experiment, layout_of(result)), *layout_of(result).columns]
            try:
                chosen(known, self._asked_columns)
            except ValueError as error:
                return str(error)
        is_empty = not has_membrane(experiment) and is_silent(experiment.model)
        return NOTHING_TO_RECORD if is_empty else ""

    def _on_draw(self) -> None:
        self._still.later.ask()
        if self._view.result:
            self._side_later.ask()

    def _fill_side(self) -> None:
        """Only the page in view."""
        data = self._side.made.get("Data")
        is_unseen = data and data.problem and data.is_new and self._side.current != "Data"
        self._data_note.say(
            f"The data is not drawn; see Data. {data.problem}" if data and is_unseen else ""
        )
        page = self._side.made.get(self._side.current)  # not one that is being made
        if page is self._side.geometry:
            self._side.geometry.show_molecules(self.result, self._view.chosen())
        elif isinstance(page, DataPage) or (
            isinstance(page, SavePage) and self._progress.state not in GOING
        ):
            page.show()
        if isinstance(page, SavePage) and self._progress.state is State.FAILED:
            page.show_failure()

    def _ask(self, question: Question, answer: Callable[[Any], None]) -> None:
        if self._live.is_resting:
            self._launch()  # which asks again when it has finished
        else:
            self._live.ask(question, answer)

    def _may_twin_run(self, error: Exception | None) -> bool:
        """A rate that turns negative ends only a noisy run, if the model's language allows one."""
        is_noisy = self._toolbar.engine.value != "deterministic"
        is_signed = program_of(self.experiment.model).may_go_negative
        return is_noisy and is_signed and isinstance(error, KappaError)

    def _run_twin(self) -> None:
        why = wording.of_twin_alone(self._progress.error, self.experiment)
        self._toolbar.engine.value = "deterministic"
        self._why_twin_alone = why
        self._show_story()

    def _on_engine(self, _: str) -> None:
        self._just_opened, self._why_twin_alone = None, ""
        self._show_story()
        self._launch()

    def _show_mean(self) -> None:
        self._view.ensemble_switch.value = True
        parts.set_visible(self._offer, False)

    def _cancel_ensemble(self) -> None:
        ensemble, self._ensemble = self._ensemble, None
        self._ensemble_note.say("")
        if ensemble:
            ensemble.cancel()

    def _restart_ensemble(self) -> None:
        self._cancel_ensemble()
        if self._view.ensemble_switch.value:
            experiment, seed, engine = self._settings()
            given = (
                experiment,
                self._view.runs.value,
                seed,
                engine.replace("deterministic", "stochastic"),
            )
            self._ensemble = LiveEnsemble(*given, self._pool, self._on_ensemble)

    def _on_ensemble(self, found: Ensemble | Exception) -> None:
        if isinstance(found, Exception):
            cause = wording.capitalised(str(found))
            if isinstance(found, TwinOnly):
                why = wording.of_twin_alone(found, self.experiment)
                cause = f"It needs noisy runs. {'' if self._why_twin_alone else why}"
            self._ensemble_note.say(f"The ensemble failed. {cause}".strip(), "error")
        else:
            self._view.show_ensemble(found)


def _as_experiment(given: object) -> Experiment:
    if given is None:
        return empty()
    if isinstance(given, Model):
        return Experiment(given, spine=None) if is_kappa(given) else setup.alone(given)
    if not isinstance(given, Experiment):
        raise TypeError(f"Explorer needs an Experiment or a Model, not {type(given).__name__}")
    return given
