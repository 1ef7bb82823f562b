"""Taking away what is on screen: downloads, and code that makes it again."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import ipywidgets as w

from kappanb import examples
from kappanb.experiments import loading
from kappanb.experiments.description.cell import cell_of, definition_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.experiments.results import toml, writing
from kappanb.widgets import parts
from kappanb.widgets.explorer.script import script
from kappanb.widgets.explorer.trace_view import TraceView

LARGEST_DOWNLOAD = 40_000_000  # bytes; it travels to the browser in one message


class SavePage(w.VBox):
    """A file is made when it is asked for, and then offered as a link."""

    def __init__(
        self,
        view: TraceView,
        experiment: Callable[[], Experiment],
        load: Callable[[Experiment], None],
    ) -> None:
        self._view = view
        self._load = load
        self._experiment = experiment
        self._offered: Result | None = None
        self._link = parts.styled(w.HTML(), "link")
        self._message = parts.Message()
        self._code = parts.styled(w.HTML(), "listing")
        files: dict[str, tuple[str, str, Callable[[], bytes]]] = {
            "CSV": ("traces.csv", "text/csv", self._csv),
            "Figure": ("figure.svg", "image/svg+xml", self._figure),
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
        heading = w.HTML('<div class="kn-heading">Python for what is on screen</div>')
        super().__init__(
            [parts.row([*buttons, upload]), self._link, self._message, heading, self._code]
        )

    def show(self, result: Result | None) -> None:
        if result is not self._offered:
            self._link.value = ""
        code = (
            script(result, {name: getattr(examples, name) for name in examples.__all__})
            if result
            else ""
        )
        self._code.value = f"<pre>{parts.text(code)}</pre>"

    def _result(self) -> Result:
        if self._view.result is None:
            raise ValueError("There are no traces yet.")
        return self._view.result

    def _csv(self) -> bytes:
        return writing.csv_bytes(self._result().to_frame(self._view.units.value))

    def _figure(self) -> bytes:
        from kappanb.widgets.charts import static  # matplotlib is slow to import

        self._result()
        picture = self._view.picture
        return static.draw(replace(picture, span=self._view.charts.zoomed or picture.span)).encoded(
            "svg"
        )

    def _offer(self, name: str, media_type: str, make: Callable[[], bytes]) -> None:
        self._offered = self._view.result
        self._link.value = f"Making {name}…"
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
        self._message.say("")
        address = f"data:{media_type};base64,{base64.b64encode(data).decode()}"
        size = f"{len(data) / 1000:,.0f} kB"
        self._link.value = f'<a download="{name}" href="{address}">Download {name}</a> ({size})'

    def _on_upload(self, name: str, content: bytes) -> None:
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
