"""Sweeping one parameter of what is on screen."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any

import ipywidgets as w

from kappanb.experiments.description import parameters
from kappanb.experiments.ensemble import Sweep, data_of, ensemble_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.running.jobs import Job
from kappanb.experiments.running.pool import WorkerPool
from kappanb.widgets import parts
from kappanb.widgets.charts import panels
from kappanb.widgets.charts.panels import MOST_MEMBERS, Picture
from kappanb.widgets.charts.trace_charts import PictureCharts
from kappanb.widgets.controls import typed, wording
from kappanb.widgets.explorer.live_ensemble import FRAME_TIME, coarse
from kappanb.widgets.explorer.script import DrawnSweep
from kappanb.widgets.explorer.trace_view import CHARTS_HEIGHT, TraceView

Settings = tuple[Experiment, int, str]
AT_THE_END = "At the end"
_VIEWS: dict[str, dict[str, Any] | None] = {
    "Mean traces": None,
    "Mean over time": {},
    AT_THE_END: {},
    "Noise, SD / mean": {"statistic": "cv"},
}


class SweepPage(w.VBox):
    """`settings` gives the experiment, the seed and the engine."""

    def __init__(
        self,
        view: TraceView,
        settings: Callable[[], Settings],
        pool: WorkerPool,
        on_draw: Callable[[], object],
    ) -> None:
        self.picture = Picture()
        self._view, self._settings, self._pool, self._on_draw = view, settings, pool, on_draw
        self._drawn: tuple[Sweep, Settings, str] | None = None  # with its label
        self._job: Job | None = None
        self._failure = ""  # of the last that was asked for
        self._parameter = w.Dropdown(tooltip="The parameter to sweep")
        self._values = parts.styled(w.Text(description="values"), "values-box")
        self._runs = parts.styled(w.BoundedIntText(5, min=1, max=1000, description="runs"), "short")
        self._button = parts.button("Run the sweep", self._on_button)
        self._button.button_style = "primary"
        self._kind = w.Dropdown(options=list(_VIEWS), layout={"width": "150px"})
        self._message = parts.Message()
        self._charts = PictureCharts(height=CHARTS_HEIGHT)
        self._charts.fit_to_room()
        tools = [self._parameter, self._values, self._runs, self._button, self._kind]
        super().__init__([parts.row(tools, "tools"), self._message, self._charts])
        parts.styled(self, "view")
        parts.set_visible(self._charts, False)
        parts.on_value(self._parameter, self._suggest)
        parts.on_value(self._kind, lambda _: self._draw())

    def show(self) -> None:
        experiment, _, engine = self._settings()
        parts.offer(self._parameter, parameter_choices(experiment, self._view))
        parts.set_visible(self._runs, engine != "deterministic")
        self._draw()

    def drawn(self, is_in_view: bool) -> DrawnSweep | None:
        if not self._drawn:
            return None
        sweep, (experiment, *_), _ = self._drawn
        is_stale = self._drawn[1] != self._settings()
        return DrawnSweep(sweep, experiment, is_stale, is_in_view, self._reduction(sweep))

    def clear(self) -> None:
        self.cancel()
        self._drawn, self.picture, self._failure = None, Picture(), ""
        parts.set_visible(self._charts, False)

    def cancel(self) -> None:
        job, self._job = self._job, None
        self._button.description = "Run the sweep"
        if job:
            job.workers.dismiss()

    def _suggest(self, name: str | None) -> None:
        for each in parameters.parameters(self._settings()[0]):
            if each.name == name:
                low, high = each.quantity.low, each.quantity.high
                values = [each.value * factor for factor in (0.25, 0.5, 1, 2, 4)]
                values = [v for v in values if each.quantity.log or low <= v <= high]
                if len(set(values)) < 3:
                    values = [low + (high - low) * step / 4 for step in range(5)]
                rounded = (round(v) if each.quantity.is_whole else v for v in values)
                self._values.value = ", ".join(dict.fromkeys(f"{v:.4g}" for v in rounded))

    def _on_button(self) -> None:
        if self._job:
            self.cancel()
            self._message.say("The sweep was stopped.")
            return
        experiment, seed, engine = settings = self._settings()
        try:
            values = typed.numbers("the values", self._values.value)
            if len(values) > MOST_MEMBERS:
                raise ValueError(f"a sweep here has up to {MOST_MEMBERS} values")
            swept = {self._parameter.value: values}
            runs = 1 if engine == "deterministic" else self._runs.value
            data = Job.of(coarse(experiment), swept, runs, seed, engine, None).data
        except ValueError as error:
            self._message.say(str(error), "error")
            return
        has_twin = bool(self._view.result and self._view.result.deterministic is not None)
        self._failure = ""
        self._job = Job(data, twin=has_twin and engine != "deterministic", pool=self._pool)
        self._button.description = "Stop the sweep"
        given = self._job, settings, self._parameter.label
        threading.Thread(target=self._work, args=given, daemon=True).start()

    def _work(self, job: Job, settings: Settings, label: str) -> None:
        with futures.ThreadPoolExecutor(1) as beside:
            outcome = beside.submit(job.run, None, True, False)
            while self._job is job and not outcome.done():
                total = job.data.requested * len(job.data.points)
                self._message.say(f"{job.data.finished} of {total} runs")
                futures.wait([outcome], FRAME_TIME)
        if self._job is job:
            self.cancel()
            if error := outcome.exception():
                self._failure = f"The sweep failed: {error}"
                self._draw()
            elif isinstance(sweep := ensemble_of(outcome.result()), Sweep):
                self._drawn = sweep, settings, label
                self._draw()

    def _reduction(self, sweep: Sweep) -> dict[str, Any] | None:
        """As `plot` takes it. None for the mean traces."""
        if self._kind.value == AT_THE_END:
            ends = sweep.mean().reset_index().groupby(list(sweep.values))["t"].max()
            return {"at": float(ends.min())}
        return _VIEWS[self._kind.value]

    def _draw(self) -> None:
        if self._failure:
            self._message.say(self._failure, "error")
            return
        if not self._drawn:
            self._message.say("Choose a parameter and its values. The panels are those of Traces.")
            return
        sweep, settings, label = self._drawn
        stale = "This sweep is of the experiment as it was before the last change."
        self._message.say("" if settings == self._settings() else stale, "warning")
        known, units = data_of(sweep).columns, self._view.units_of(sweep)
        columns = [name for name in self._view.chosen() if name in known] or None
        reduction, [name] = self._reduction(sweep), sweep.values
        if reduction is None:
            means = data_of(sweep).converted(sweep.mean(), units)
            means.attrs = {"units": data_of(sweep).units(units)}
            shown = panels.picture(means, columns)
            unit = {label: means.attrs["units"][name]}
            for panel in shown.panels:
                panel.lines[:] = [
                    line._replace(label=panels.of_point([label], float(line.label), unit))
                    for line in panel.lines
                ]
        else:
            shown = panels.picture(sweep, columns, units, **reduction)
            shown.axis = shown.axis.replace(name, label, 1)
        self.picture = self._view.titled(shown)
        parts.set_visible(self._charts, True)
        self._charts.draw(self.picture)
        self._on_draw()


def parameter_choices(experiment: Experiment, view: TraceView) -> list[tuple[str, str]]:
    """Each plain name, with its dotted one. Those that set how a run is made are left out."""
    return [
        (wording.of_parameter(each, experiment, view.names), each.name)
        for each in parameters.parameters(experiment)
        if each.name.rpartition(".")[2] not in ("every", "dt", "duration")
    ]
