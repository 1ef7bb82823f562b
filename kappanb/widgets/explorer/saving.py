"""Taking away what is on screen: downloads, and code that makes it again."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import ipywidgets as w
import pandas as pd

from kappanb import examples
from kappanb.experiments import loading
from kappanb.experiments.description.cell import cell_of, definition_of
from kappanb.experiments.ensemble import Ensemble, data_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.experiments.results import toml, writing
from kappanb.widgets import parts
from kappanb.widgets.charts.panels import Picture
from kappanb.widgets.explorer.script import Extras, script
from kappanb.widgets.explorer.stories import STORIES, story_of
from kappanb.widgets.explorer.trace_view import TraceView

LARGEST_DOWNLOAD = 40_000_000  # bytes; it travels to the browser in one message


class SavePage(w.VBox):
    """A file is made when it is asked for, and then offered as a link."""

    def __init__(
        self,
        view: TraceView,
        experiment: Callable[[], Experiment],
        load: Callable[[Experiment], None],
        extras: Callable[[], Extras],
        picture: Callable[[], Picture],
    ) -> None:
        self._view = view
        self._load, self._extras, self._picture = load, extras, picture
        self._experiment = experiment
        self._offered: Picture | None = None
        self._link = parts.styled(w.HTML(), "link")
        self._message = parts.Message()
        self._code = parts.styled(w.HTML(), "listing")
        files: dict[str, tuple[str, str, Callable[[], bytes]]] = {
            "CSV": ("traces.csv", "text/csv", self._csv),
            "Figure": ("figure.svg", "image/svg+xml", self._figure),
            "Python": ("experiment.py", "text/x-python", lambda: self._script().encode()),
            "Experiment": (
                "experiment.toml",
                "application/toml",
                lambda: toml.dumps(experiment()).encode(),
            ),
        }
        buttons = [
            parts.button(label, partial(self._offer, *file), f"Make {file[0]}", "download")
            for label, file in files.items()
        ]
        upload = parts.upload("experiment", "Load experiment", ".toml", self._on_upload)
        heading = parts.heading("Python for what is on screen")
        super().__init__(
            [parts.row([*buttons, upload]), self._link, self._message, heading, self._code]
        )

    def show(self) -> None:
        if self._picture() is not self._offered:
            self._link.value = ""
        code = self._script() if self._view.result else ""
        self._code.value = f"<pre>{parts.text(code)}</pre>"

    def show_failure(self) -> None:
        words = "The run has failed. The downloads of traces are of the last one that did not."
        self._code.value = parts.text(words)

    def _script(self) -> str:
        result, extras = self._result(), self._extras()
        made = (result, *extras.pins.values(), extras.sweep)
        names = {story_of(each.experiment).example for each in made if each}
        return script(result, {n: getattr(examples, n) for n in STORIES if n in names}, extras)

    def _result(self) -> Result:
        if self._view.result is None:
            raise ValueError("There are no traces yet.")
        return self._view.result

    def _csv(self) -> bytes:
        """The column "trace" tells apart the run, the pins, the ensemble and the sweep."""
        extras, left_out = self._extras(), []
        tables = [own := self._result().to_frame(extras.units)]
        for label, pin in extras.pins.items():
            if self._view.units_of(pin) == extras.units:
                table = pin.to_frame(extras.units)
                tables.append(table.assign(trace=f"{label}: " + table["trace"]))
            else:
                left_out.append(f"the pin '{label}'")
        if extras.ensemble:
            tables += _statistics(extras.ensemble, extras.units)
        if (swept := extras.sweep) and self._view.units_of(swept.sweep) == extras.units:
            when = " before the last change" if swept.is_stale else ""
            tables += _statistics(swept.sweep, extras.units, when)
        elif swept:
            left_out.append("the sweep")
        if left_out:
            words = f"Left out for lack of a volume: {', '.join(left_out)}. Choose molecules."
            self._message.say(words, "warning")
        whole = pd.concat(tables, ignore_index=True)
        whole.attrs = {"units": {k: v for t in (*tables, own) for k, v in t.attrs["units"].items()}}
        return writing.csv_bytes(whole)

    def _figure(self) -> bytes:
        from kappanb.widgets.charts import static  # matplotlib is slow to import

        self._result()
        picture, zoomed = self._picture(), self._view.charts.zoomed
        if zoomed and picture is self._view.picture:
            picture = replace(picture, span=zoomed)
        return static.draw(picture).encoded("svg")

    def _offer(self, name: str, media_type: str, make: Callable[[], bytes]) -> None:
        self._offered = self._picture()
        self._link.value = f"Making {name}…"
        self._message.say("")
        try:
            data = make()
            if len(data) > LARGEST_DOWNLOAD:
                raise ValueError(
                    f"{name} is too large to download; use explorer.result.to_csv(path)."
                )
        except ValueError as error:
            self._link.value = ""
            self._message.say(str(error), "error")
            return
        address = f"data:{media_type};base64,{base64.b64encode(data).decode()}"
        size = f"{len(data) / 1000:,.0f} kB"
        self._link.value = f'<a download="{name}" href="{address}">Download {name}</a> ({size})'

    def _on_upload(self, files: parts.Files) -> None:
        [(name, content)] = files.items()
        try:
            loaded, present = loading.experiment_from(content, name), self._experiment().cell
            if loaded.cell and present and loaded.cell.name == present.name:
                loaded = replace(loaded, cell=cell_of(definition_of(loaded.cell).built_by(present)))
            if loaded.cell:
                definition_of(loaded.cell).checked_function()
            self._load(loaded)
            self._message.say(f"Loaded {name}.")
        except ValueError as error:
            self._message.say(str(error), "error")


def _statistics(many: Ensemble, units: str, when: str = "") -> list[pd.DataFrame]:
    data = data_of(many)
    runs = f"{data.requested} runs of the sweep" if data.values else f"{many.finished} runs"
    if data.engine == "deterministic":
        frames = {"twin of the sweep": many.mean()}
    else:
        frames = {f"mean of {runs}": many.mean()}
        frames |= {f"{q:.0%} of {runs}": many.quantile(q) for q in (0.05, 0.95)}
    tables = [
        data.converted(frame, units).reset_index().assign(trace=name + when)
        for name, frame in frames.items()
    ]
    for table in tables:
        table.attrs = {"units": data.units(units)}
    return tables
