"""The rules as text to edit, a file to upload, and a switch for each rule."""

from __future__ import annotations

import threading
from collections.abc import Callable

import ipywidgets as w
import traitlets

from kappanb.language import source
from kappanb.language.diagnostics import KappaError
from kappanb.language.kappa import dialects
from kappanb.language.model import Model, origin_of, program_of, read, with_origin
from kappanb.widgets import parts

PAUSE = 0.6  # s without a key press, after which the text is read
MOST_SWITCHES = 300


class RuleEditor(w.VBox):
    """A model's text to edit, a file to upload, and a switch for each rule.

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
        self._message.say("\n".join(program_of(model).warnings), "warning")

    def close(self) -> None:
        """Remove the widget, and drop an edit that has not been read yet.

        Examples
        --------
        >>> kn.widgets.RuleEditor(kn.examples.calcium_pump().model).close()
        """
        if timer := getattr(self, "_timer", None):
            timer.cancel()
        super().close()

    def _vet(self, model: Model) -> None:
        """Raise ValueError for a model that cannot be used."""

    def _replace_text(self) -> None:
        """Show the model's own text, in the place of whatever was typed."""
        self._text.value = self._read_text = self.model.text
        self._message.say("\n".join(program_of(self.model).warnings), "warning")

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
        off = origin_of(self.model).switched_off
        for box in self._switches.children:
            box.value = box.description not in off
        if len(self.model.rules) > MOST_SWITCHES:
            self._message.say(f"Only the first {MOST_SWITCHES} rules have a switch.")

    def _switch(self, name: str) -> w.Checkbox:
        def flip(is_on: bool) -> None:
            off = set(origin_of(self.model).switched_off)
            self.model = with_origin(
                self.model, switched_off=tuple(sorted(off - {name} if is_on else off | {name}))
            )

        is_on = name not in origin_of(self.model).switched_off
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
            self._message.say("\n".join(program_of(edited).warnings), "warning")
            if edited.text != self._read_text:
                self._read_text = edited.text
                self.model = edited

    def _edited(self) -> Model:
        """Values and switches carry over, except where the edit itself has changed them."""
        old, text = self.model, source.from_text(self._text.value, "rules")
        was_forced = old.dialect not in dialects.candidates(origin_of(old).sources)
        new = read((text,), old.dialect if was_forced else None, old.time_units)
        before = program_of(read(origin_of(old).sources, old.dialect, old.time_units)).variables
        after = program_of(new).variables
        kept = {
            n: v
            for n, v in origin_of(old).values
            if n in program_of(new).settable and after.get(n) == before.get(n)
        }
        return new.with_values(kept).without_rules(
            *set(origin_of(old).switched_off) & set(new.rules)
        )


class ExplorerEditor(RuleEditor):
    """With what the Explorer needs beyond the public interface: a veto, and a tool of its own."""

    def __init__(self, model: Model, vet: Callable[[Model], object], tool: w.Widget) -> None:
        super().__init__(model)
        self._veto = vet
        self._tools.children += (tool,)

    def replace_text(self) -> None:
        self._replace_text()

    def edited(self) -> Model:
        return self._edited()

    def _vet(self, model: Model) -> None:
        self._veto(model)


def _explained(error: ValueError) -> str:
    if isinstance(error, KappaError) and error.place:
        return f"Line {error.line}, column {error.column}: {error.cause}\n{error.place.excerpt()}"
    return str(error)
