"""The rules as text to edit, a file to upload, and a switch for each rule."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace

import ipywidgets as w
import traitlets

from kappanb.language import dialects, source
from kappanb.language.diagnostics import KappaError
from kappanb.language.model import Model, read
from kappanb.widgets import parts

PAUSE = 0.6  # s without a key press, after which the text is read
MOST_SWITCHES = 300


class RuleEditor(w.VBox):
    """Observe `model` to follow it. It keeps the last good one while the text has a fault."""

    model = traitlets.Instance(Model)

    def __init__(self, model: Model) -> None:
        super().__init__(model=model, layout={"min_height": "360px"})
        # Raises ValueError for a model that its owner cannot use
        self._vet: Callable[[Model], object] = lambda model: None
        self._timer: threading.Timer | None = None
        self._lock = threading.RLock()
        self._read_text = model.text
        self._text = parts.styled(w.Textarea(model.text), "code")
        self._switches = parts.styled(w.VBox(), "switches")
        self._message = parts.Message()
        upload = parts.upload("rules", "Upload .ka", ".ka,.txt", self._on_upload)
        self._mode = parts.styled(w.ToggleButtons(options=["Text", "Switches"]), "tabs")
        self._tools = parts.row([self._mode, upload])
        self.children = [
            parts.style_sheet(),
            self._tools,
            self._text,
            self._switches,
            self._message,
        ]
        parts.styled(self, "editor")
        parts.on_value(self._text, self._on_key)
        parts.on_value(self._mode, lambda _: self._refresh())
        self.observe(lambda _: self._refresh(), "model")
        self._refresh()
        self._message.say("\n".join(model._program.warnings), "warning")

    def close(self) -> None:
        if timer := getattr(self, "_timer", None):
            timer.cancel()
        super().close()

    def _replace_text(self) -> None:
        """Show the model's own text, in the place of whatever was typed."""
        self._text.value = self._read_text = self.model.text
        self._message.say("\n".join(self.model._program.warnings), "warning")

    def _refresh(self) -> None:
        if self.model.text != self._read_text:
            self._replace_text()
        switching = self._mode.value == "Switches"
        parts.set_visible(self._text, not switching)
        parts.set_visible(self._switches, switching)
        if switching:
            self._refresh_switches()

    def _refresh_switches(self) -> None:
        names, old = self.model.rules[:MOST_SWITCHES], self._switches.children
        if names != tuple(box.description for box in old):
            self._switches.children = [self._switch(name) for name in names]
            for box in old:
                parts.close_tree(box)
        off = self.model._switched_off
        for box in self._switches.children:
            box.value = box.description not in off
        if len(self.model.rules) > MOST_SWITCHES:
            self._message.say(f"Only the first {MOST_SWITCHES} rules have a switch.")

    def _switch(self, name: str) -> w.Checkbox:
        def flip(is_on: bool) -> None:
            off = set(self.model._switched_off)
            self.model = replace(
                self.model, _switched_off=tuple(sorted(off - {name} if is_on else off | {name}))
            )

        is_on = name not in self.model._switched_off
        return parts.on_value(w.Checkbox(is_on, description=name, indent=False), flip)

    def _on_key(self, _: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(PAUSE, self._apply)
        self._timer.daemon = True
        self._timer.start()

    def _on_upload(self, name: str, content: bytes) -> None:
        try:
            self._text.value = source.from_bytes(content, name).text
        except KappaError as error:
            self._message.say(str(error), "error")
        else:
            self._mode.value = "Text"
            self._apply()

    def _apply(self) -> None:
        with self._lock:
            try:
                edited = self._edited()
                self._vet(edited)
            except ValueError as error:
                self._message.say(_explained(error), "error")
                return
            self._message.say("\n".join(edited._program.warnings), "warning")
            if edited.text != self._read_text:
                self._read_text = edited.text
                self.model = edited

    def _edited(self) -> Model:
        """Values and switches carry over, except where the edit itself has changed them."""
        old, text = self.model, source.from_text(self._text.value, "rules")
        was_forced = old.dialect not in dialects.candidates(old._sources)
        new = read((text,), old.dialect if was_forced else None, old.time_units)
        before = read(old._sources, old.dialect, old.time_units)._program.variables
        after = new._program.variables
        kept = {
            n: v for n, v in old._values if n in new._variables and after.get(n) == before.get(n)
        }
        return new.with_values(kept).without_rules(*set(old._switched_off) & set(new.rules))


def _explained(error: ValueError) -> str:
    if isinstance(error, KappaError) and error.place:
        return f"Line {error.line}, column {error.column}: {error.cause}\n{error.place.excerpt()}"
    return str(error)
