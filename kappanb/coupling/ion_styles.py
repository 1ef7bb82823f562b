"""An ion of a section while the rules own its inner concentration.

NEURON would put that concentration back to a default at finitialize, and would make the reversal
potential infinite at a count of 0. So both duties are taken from it; see ion_style in eion.cpp.
"""

from __future__ import annotations

from typing import Any

from kappanb.coupling.neuron_internals import h
from kappanb.language.warner import warn

# The bits of a style
CONCENTRATION, SETS_CONCENTRATIONS, REVERSAL, SETS_REVERSAL, ADVANCES_REVERSAL = 3, 4, 24, 32, 64
_DUTIES = SETS_CONCENTRATIONS | SETS_REVERSAL | ADVANCES_REVERSAL
_STYLE = CONCENTRATION | REVERSAL | _DUTIES
_STATE = 3  # of a concentration
_DEFAULT_OUTSIDE = {"ca": 2.0, "na": 140.0, "k": 2.5}  # mM; 1 for any other ion


class OwnedIon:
    def __init__(self, section: Any, name: str) -> None:
        self.name = name
        self._before = {
            variable: [getattr(segment, variable) for segment in section]
            for variable in (f"{name}i", f"{name}o", f"e{name}")
        }
        self._style = self._read_style(section)  # as NEURON or the user would have it
        self._unset_outside = {_DEFAULT_OUTSIDE.get(name, 1.0)}  # values that the user did not set

    @property
    def starts_by_nernst(self) -> bool:
        return bool(self._style & (SETS_REVERSAL | ADVANCES_REVERSAL))

    @property
    def follows_nernst(self) -> bool:
        """The rules stand in for a pool, with which NEURON would advance a reversal potential
        that it computes. Only the user makes a style that has a pool and does not."""
        is_pooled = self._style & CONCENTRATION == _STATE
        return bool(self._style & ADVANCES_REVERSAL or (self.starts_by_nernst and not is_pooled))

    def claim(self, section: Any, at_start: bool) -> None:
        """Again whenever a mechanism may have been inserted, since that sets the style anew."""
        self._note_style(section)
        self._write_style(section, self._style & ~_DUTIES)
        if at_start:
            self._start_outside(section)

    def _start_outside(self, section: Any) -> None:
        """With a pool NEURON takes it from a global. A segment's own value holds without one."""
        variable, default = f"{self.name}o", _DEFAULT_OUTSIDE.get(self.name, 1.0)
        name = f"{variable}0_{self.name}_ion"
        wanted = getattr(h, name)
        for segment in section:
            own = getattr(segment, variable)
            if self._style & SETS_CONCENTRATIONS or own in self._unset_outside:
                setattr(segment, variable, wanted)
            elif wanted not in (default, own):
                message = f"{name} is {wanted:g}, but {variable} = {own:g} was set too, and holds"
                warn(message)
        self._unset_outside = {default, wanted}

    def give_back(self, section: Any) -> None:
        self._note_style(section)
        self._write_style(section, self._style)
        for variable, values in self._before.items():
            for segment in section:
                is_ours = {
                    f"{self.name}o": getattr(segment, variable) in self._unset_outside,
                    f"e{self.name}": self.starts_by_nernst,
                }
                if is_ours.get(variable, True):
                    setattr(segment, variable, values[int(segment.x * len(values))])

    def _note_style(self, section: Any) -> None:
        if (style := self._read_style(section)) != self._style & ~_DUTIES:
            self._style = style

    def _read_style(self, section: Any) -> int:
        return int(h.ion_style(f"{self.name}_ion", sec=section)) & _STYLE

    def _write_style(self, section: Any, style: int) -> None:
        duties = (
            int(bool(style & bit))
            for bit in (SETS_REVERSAL, ADVANCES_REVERSAL, SETS_CONCENTRATIONS)
        )
        kinds = style & CONCENTRATION, (style & REVERSAL) >> 3
        h.ion_style(f"{self.name}_ion", *kinds, *duties, sec=section)
