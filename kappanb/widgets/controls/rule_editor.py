"""The rules as text to edit, files to upload, and a switch for each rule."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import traitlets

from kappanb.coupling.ions import carriers
from kappanb.experiments.description.fields import Description
from kappanb.language import source
from kappanb.language.diagnostics import KappaError
from kappanb.language.kappa import dialects
from kappanb.language.languages import BNGL, language_of
from kappanb.language.model import (
    Model,
    is_kappa,
    options_of,
    origin_of,
    program_of,
    read,
    with_origin,
)
from kappanb.language.switches import spelled_out
from kappanb.widgets import parts
from kappanb.widgets.controls import overrides, wording
from kappanb.widgets.controls.code_box import CodeBox

PAUSE = 0.6  # s without a key press, after which the text is read
MOST_SWITCHES = 300
_PART = re.compile(r" \[\d+\]$")  # of a rule in BNGL that is several in Kappa
_ENDINGS = ".ka,.bngl,.xml,.sbml,.txt"


class RuleEditor(w.VBox):
    """A model's text to edit, files to upload, its unit of time, and a switch for each rule.

    Parameters
    ----------
    model : Model
        It is also a trait: observe it to follow the edits. While the text has a fault, it stays
        the last good one.

    Examples
    --------
    >>> editor = kn.widgets.RuleEditor(kn.examples.calcium_pump().model)
    >>> editor.observe(lambda change: print(change["new"].agents), "model")
    >>> editor.model = kn.Model.from_text("%init: 1 A()")
    ('A',)
    """

    model = traitlets.Instance(Model)

    def __init__(self, model: Model) -> None:
        super().__init__(model=model, layout={"min_height": "360px"})
        self._timer = parts.Delayed(PAUSE, self._apply)
        self._lock = threading.RLock()
        self._read_text = model.text
        self._text = parts.styled(CodeBox(value=model.text), "code")
        self._switches = parts.styled(w.VBox(), "switches")
        self._switched: object = None
        self._message = parts.Message()
        upload = parts.upload("rules", "Upload", _ENDINGS, self._on_upload, several=True)
        upload.tooltip = "One or several files, in Kappa, BNGL or SBML"
        self._mode = parts.styled(w.ToggleButtons(options=["Text", "Switches"]), "tabs")
        self._unit = w.Dropdown(
            options={"Rates per ms": "ms", "Rates per s": "s"},
            value=model.time_units,
            tooltip="The unit of time in the text",
            layout={"width": "calc(var(--jp-widgets-font-size) * 9.8)"},
        )
        self.children = [
            parts.style_sheet(),
            parts.row([self._mode, upload, self._unit]),
            self._text,
            self._switches,
            self._message,
        ]
        parts.styled(self, "editor")
        parts.on_value(self._text, lambda _: self._timer.ask())
        parts.on_value(self._mode, lambda _: self._refresh())
        parts.on_value(self._unit, self._on_unit)
        self.observe(lambda _: self._refresh(), "model")
        self._refresh()
        self._say_warnings(model)

    def close(self) -> None:
        """Remove the widget, and drop an edit that has not been read yet.

        Examples
        --------
        >>> kn.widgets.RuleEditor(kn.examples.calcium_pump().model).close()
        """
        if timer := getattr(self, "_timer", None):
            timer.cancel()
        super().close()

    def _take(self, model: Model, files: list[str]) -> None:
        """Of an edit, or of these files. It raises ValueError if the model cannot be used."""
        self.model = model

    def _before_upload(self) -> None:
        """The text is about to be replaced."""

    def _notes(self) -> list[tuple[str, str]]:
        return overrides.notes(self.model)

    def _replace_text(self) -> None:
        """Show the model's own text, in the place of whatever was typed."""
        self._text.value = self._read_text = self.model.text
        self._say_warnings(self.model)

    def _say_warnings(self, model: Model) -> None:
        self._text.faulty_line = 0
        self._has_fault = False
        self._message.say("\n".join(self._warnings(model)), "warning")

    def _warnings(self, model: Model) -> list[str]:
        return program_of(model).warnings if model.text.strip() else []

    def _say_fault(self, error: ValueError) -> None:
        words, self._text.faulty_line, self._has_fault = str(error), 0, True
        if isinstance(error, KappaError) and (place := error.place):
            line = self._text.faulty_line = wording.line_of(place, self._text.value)
            words = f"Line {line}, column {error.column}: {error.cause}\n{place.excerpt()}"
        self._message.say(words, "error")

    def _refresh(self) -> None:
        if self.model.text != self._read_text:
            self._replace_text()
        self._unit.value = self.model.time_units
        self._text.language = language_of(origin_of(self.model).sources)
        self._text.notes = self._notes()
        if not self.model.text.strip():
            self._mode.value = "Text"
        switching = self._mode.value == "Switches"
        parts.set_visible(self._text, not switching)
        parts.set_visible(self._switches, switching)
        if switching:
            self._refresh_switches()

    def _refresh_switches(self) -> None:
        groups: dict[str, set[str]] = {}
        for name, label in wording.of_rules(self.model).items():
            whole = label if is_kappa(self.model) else _PART.sub("", label)
            groups.setdefault(whole, set()).add(name)
        shown = list(groups.items())[:MOST_SWITCHES]
        if shown != self._switched:
            self._switched = shown
            parts.replace_children(self._switches, [self._switch(*each) for each in shown])
        for box, (_, names) in zip(self._switches.children, shown, strict=True):
            box.value = self._is_on(names)
        if len(groups) > MOST_SWITCHES:
            self._message.say(f"Only the first {MOST_SWITCHES} rules have a switch.")

    def _is_on(self, names: set[str]) -> bool:
        return not names <= set(origin_of(self.model).switched_off)

    def _switch(self, label: str, names: set[str]) -> w.Checkbox:
        def flip(is_on: bool) -> None:
            if is_on != self._is_on(names):
                off = set(origin_of(self.model).switched_off)
                off = off - names if is_on else off | names
                self._offer(with_origin(self.model, switched_off=tuple(sorted(off))))

        box = w.Checkbox(self._is_on(names), description=label, tooltip=min(names), indent=False)
        return parts.on_value(box, flip)

    def _on_unit(self, unit: str) -> None:
        if unit != self.model.time_units:
            self._apply(time_units=unit)
            self._unit.value = self.model.time_units

    def _on_upload(self, files: parts.Files) -> None:
        with self._lock:
            try:
                sources = tuple(source.from_bytes(data, name) for name, data in files.items())
                for empty in (each for each in sources if not each.text.strip()):
                    raise KappaError(f"{empty.name} is empty")
            except KappaError as error:
                self._message.say(str(error), "error")
                return
            self._before_upload()
            self._mode.value = "Text"
            is_bngl = language_of(sources) == BNGL and len(sources) > 1
            texts = (f"# file: {s.name}\n" * is_bngl + s.text for s in sources)
            self._text.value = "\n".join(texts)  # where a fault can be mended
            self._try(lambda: self._offer(read(sources), list(files)))

    def _apply(self, **options: Any) -> None:
        with self._lock:
            if self._text.value == self._read_text and not options:
                self._say_warnings(self.model)
            else:
                self._try(lambda: self._offer(self._edited(**options)))

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except ValueError as error:
            self._say_fault(error)
        else:
            self._say_warnings(self.model)

    def _offer(self, model: Model, files: list[str] | None = None) -> None:
        before, self._read_text = self._read_text, model.text
        try:
            self._take(model, files or [])
        except ValueError:
            self._read_text = before
            raise

    def _edited(self, **changed: Any) -> Model:
        """Values and switches carry over, except where the edit itself has changed them."""
        old, sources = self.model, origin_of(self.model).sources
        if self._text.value != old.text:
            sources = (source.from_text(self._text.value, "rules"),)
        is_alike = language_of(sources) == language_of(origin_of(old).sources)
        options = options_of(old) if is_alike else {}
        if options.get("dialect") in dialects.candidates(origin_of(old).sources):  # not forced
            del options["dialect"]
        new = read(sources, **options | changed)
        before, after = overrides.as_written(old).variables, program_of(new).variables
        kept = {
            n: v
            for n, v in origin_of(old).values
            if n in program_of(new).settable and after.get(n) == before.get(n)
        }
        off = set(origin_of(old).switched_off) & set(new.rules)
        return new.with_values(kept).without_rules(*spelled_out(program_of(new), off))


class ExplorerEditor(RuleEditor):
    """With what the Explorer needs beyond the public interface. `take` gets each new model, with
    the names of its files if it was uploaded, and calls `show` or raises ValueError."""

    def __init__(
        self,
        experiment: Description,
        take: Callable[[Model, list[str]], object],
        before_upload: Callable[[], object],
    ) -> None:
        self._experiment = experiment
        self._taker, self._on_replace = take, before_upload
        super().__init__(experiment.model)

    @property
    def text(self) -> str:
        """As typed, perhaps with a fault."""
        return str(self._text.value)

    def show(self, experiment: Description, text: str | None = None) -> None:
        """Without `text`, what was typed stays unless the model has another."""
        self._experiment, self.model = experiment, experiment.model
        if text is not None:
            self._replace_text()
            self._text.value = text
        elif not self._has_fault:
            self._say_warnings(self.model)
        self._text.notes = self._notes()

    def edited(self) -> Model:
        return self._edited()

    def _take(self, model: Model, files: list[str]) -> None:
        self._taker(model, files)

    def _before_upload(self) -> None:
        self._on_replace()

    def _warnings(self, model: Model) -> list[str]:
        """Not of the lack of an agent that the experiment brings in."""
        given = (*carriers(self._experiment.ions), *self._experiment.initial)
        endings = tuple(f"makes the agent '{name}'" for name in given)
        return [each for each in super()._warnings(model) if not each.endswith(endings)]

    def _notes(self) -> list[tuple[str, str]]:
        return overrides.notes(self.model, self._experiment)
