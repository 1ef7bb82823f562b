"""Calling the user's function in a new NEURON, and reading the names that it returns."""

from __future__ import annotations

import os
import random
import sys
import traceback
import warnings
import zlib
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Any

import numpy as np

from kappanb.experiments.description.cell import CellDefinition, definition_of
from kappanb.experiments.description.fields import Description
from kappanb.experiments.running import nmodl
from kappanb.language.diagnostics import KappaWarning, suggest

STDRUN_V_INIT = -65.0  # what loading stdrun.hoc sets


class BuiltCell:
    """`places` has each name's sections or segments, by their labels: "soma", or "head[3]"."""

    def __init__(self, experiment: Description, stream: np.random.SeedSequence) -> None:
        assert experiment.cell
        self._cell = cell = definition_of(experiment.cell)
        h = _load_neuron(cell)
        _seed(h, stream)
        h.dt, h.celsius = experiment.dt, experiment.celsius
        self._kept: list[object] = []
        returned = self._call()
        if not isinstance(returned, Mapping):
            raise TypeError(
                f"{cell.name} must return a dict of names for its sections, as in "
                f"{{'head': head, 'soma': soma}}, not {returned!r}"
            )
        found = {name: _labelled(name, value) for name, value in returned.items()}
        self.places = {name: members for name, members in found.items() if members is not None}
        _restore_settings(h, experiment)

    def _call(self) -> object:
        def keep_locals(frame: FrameType, event: str, _: object) -> None:
            """Python would delete a neck that is not returned, and so cut off its head."""
            if event == "call":
                self._kept.append(frame)
                sys.setprofile(None)

        try:
            build: Callable[..., object] = self._cell.checked_function().unpack()
            values = dict(self._cell.values)
            sys.setprofile(keep_locals)
            returned = build(**values)
        except (Exception, SystemExit) as error:
            sys.setprofile(None)
            theirs = error.__traceback__ and error.__traceback__.tb_next
            told = "".join(traceback.format_exception(type(error), error, theirs)).rstrip()
            raise RuntimeError(f"{self._cell.name} failed to build the cell:\n{told}") from None
        sys.setprofile(None)
        self._kept += [build, returned]
        return returned

    def find(self, name: str, wanted_by: str) -> dict[str, Any]:
        """Those of a name, or the one of a label."""
        if name in self.places:
            return self.places[name]
        for members in self.places.values():
            if name in members:
                return {name: members[name]}
        raise ValueError(
            f"{wanted_by}: {self._cell.name} returns no section named '{name}'"
            + suggest(name, self.places)
        )

    def sections_with_rules(self) -> dict[str, Any]:
        labels: dict[Any, str] = {}
        for name in self._cell.rules_in:
            for label, place in self.find(name, "rules_in").items():
                if hasattr(place, "sec"):
                    raise TypeError(f"rules go into whole sections, and '{label}' is a segment")
                labels.setdefault(place, label)
        if not labels:
            raise ValueError(f"rules_in: {self._cell.name} returns no section to put the rules in")
        return {label: section for section, label in labels.items()}


def middle(place: Any) -> Any:
    """A segment itself, or the middle of a section."""
    return place if hasattr(place, "sec") else place(0.5)


def _load_neuron(cell: CellDefinition) -> Any:
    """On import NEURON loads the working folder's compiled mechanisms, which would clash."""
    function, start = cell.checked_function(), os.getcwd()
    library = nmodl.library(cell.nmodl) if cell.nmodl else None
    if library:
        os.chdir(library.parent)
    else:
        function.enter_folder()
    from kappanb.coupling.neuron_internals import h

    if library and not h.nrn_load_dll(str(library)):
        raise RuntimeError(f"NEURON cannot load {library}; delete it to have it compiled again")
    os.chdir(start)
    function.enter_folder()
    return h


def _seed(h: Any, stream: np.random.SeedSequence) -> None:
    """The generators that have one state for the whole process. A twin gets the same numbers."""
    key = (*stream.spawn_key, zlib.crc32(b"cell"))
    seeds = np.random.SeedSequence(stream.entropy, spawn_key=key).generate_state(4).tolist()
    random.seed(seeds[0])
    np.random.seed(seeds[1])
    h.Random().Random123_globalindex(seeds[2])
    h.use_mcell_ran4(1)  # for NMODL's scop_random, whose own generator hoc cannot seed
    h.mcell_ran4_init(seeds[3])


def _restore_settings(h: Any, experiment: Description) -> None:
    for name in ("dt", "celsius", "v_init"):
        wanted = getattr(experiment, name)
        found = getattr(h, name, wanted)
        if found != wanted and (name, found) != ("v_init", STDRUN_V_INIT):
            _warn(
                f"the cell's function set h.{name} = {found:g}, but the experiment's {name} = "
                f"{wanted:g} holds; pass {name}={found:g} to the Experiment if you mean that"
            )
    h.dt, h.celsius = experiment.dt, experiment.celsius
    if (solver := h.CVode()).active():
        _warn(f"the cell's function turned on CVode; it runs with a fixed dt of {h.dt:g} ms")
        solver.use_local_dt(False)
        solver.active(False)
        h.dt = experiment.dt


def _warn(message: str) -> None:
    warnings.warn(message, KappaWarning, stacklevel=2)


def _labelled(name: object, value: Any) -> dict[str, Any] | None:
    """None for what is only to be kept."""
    from neuron import hoc, nrn

    if name == "keep":
        return None
    if isinstance(value, nrn.Section | nrn.Segment):
        return {_checked(name): value}
    if isinstance(value, set | frozenset) and any(isinstance(v, nrn.Section) for v in value):
        raise TypeError(f"'{name}' is a set, whose order changes from run to run; make it a list")
    if not isinstance(value, list | tuple | hoc.HocObject) and not hasattr(value, "__next__"):
        return None
    try:
        members = list(value)
    except TypeError:  # a hoc object that is no list
        return None
    if not all(isinstance(member, nrn.Section | nrn.Segment) for member in members):
        return None
    return {f"{_checked(name)}[{index}]": member for index, member in enumerate(members)}


def _checked(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise TypeError(f"the name of a section must be a str, not {name!r}")
    return name
