"""`attach`: rules in the user's own NEURON cell."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.coupling import mechanisms, savestate
from kappanb.coupling.attachment import Attachment
from kappanb.coupling.compartment import Recipe
from kappanb.coupling.ions import (
    check_column_names,
    check_settable,
    checked_initial,
    checked_ions,
    membrane_columns,
)
from kappanb.coupling.membrane import membrane
from kappanb.engines import frames
from kappanb.engines.engine import check_engine
from kappanb.language.diagnostics import suggest
from kappanb.language.model import Model


class Chemistry:
    """The rules that `attach` put in a cell. They start anew at each `h.finitialize`."""

    def __init__(self, attachment: Attachment) -> None:
        self._attachment = attachment

    @property
    def seed(self) -> int | None:
        """The seed of the present run."""
        return self._attachment.seed

    @property
    def frame(self) -> pd.DataFrame:
        """v, the ions' currents and the observables, indexed by (segment, t)."""
        membrane().check_rules_ran()
        recipe = self._attachment.recipe
        columns = [*membrane_columns(recipe.ions), *recipe.model.observables]
        tables = {name: each.rows() for name, each in self._attachment.recorded.items()}
        rows = np.concatenate([np.empty((0, 1 + len(columns))), *tables.values()])
        sizes = [len(table) for table in tables.values()]
        segments = pd.Index(list(tables)).repeat(sizes)
        index = pd.MultiIndex.from_arrays([segments, rows[:, 0].round(7)], names=["segment", "t"])
        return pd.DataFrame(rows[:, 1:], index=index, columns=columns, copy=False)

    @property
    def molecules_per_mM(self) -> pd.Series[float]:
        """For each segment."""
        recorded = self._attachment.recorded
        sizes = {name: compartment.patch.per_mM for name, compartment in recorded.items()}
        return pd.Series(sizes, dtype=float, name="molecules_per_mM").rename_axis("segment")

    def complexes(self) -> pd.DataFrame:
        """The complexes present now in each segment."""
        active = set(self._attachment.active())
        recorded = self._attachment.recorded.items()
        return frames.by_segment(
            {name: frames.complexes(c.engine.complexes()) for name, c in recorded if c in active}
        )

    def firings(self) -> pd.DataFrame:
        """How often each rule has fired: a row for each segment."""
        recorded = self._attachment.recorded
        counts = [frames.by_rule(compartment.engine.log()) for compartment in recorded.values()]
        return pd.DataFrame(counts, index=pd.Index(list(recorded), name="segment"))

    def snapshots(self) -> pd.DataFrame:
        """What $SNAPSHOT has taken in each segment."""
        logs = {name: c.engine.log() for name, c in self._attachment.recorded.items()}
        return frames.by_segment({name: frames.snapshots(log) for name, log in logs.items()})

    def printed(self) -> pd.DataFrame:
        """What $PRINT has said in each segment."""
        logs = {name: c.engine.log() for name, c in self._attachment.recorded.items()}
        return frames.by_segment({name: frames.printed(log) for name, log in logs.items()})

    def set(self, name: str, value: float) -> None:
        """Give a %var a new value in every segment, from now on."""
        check_settable(name)
        self._attachment.set(name, value)

    def detach(self) -> None:
        """Take the rules out of NEURON. `frame` keeps what was recorded."""
        self._attachment.detach()

    def __enter__(self) -> Chemistry:
        return self

    def __exit__(self, *_: object) -> None:
        self.detach()


def attach(
    model: Model,
    sections: Any,
    *,
    ions: Mapping[str, int] | None = None,
    initial: Mapping[str, float] | None = None,
    seed: int | None = None,
    engine: str = "stochastic",
    every: float | None = None,
    settle: float = 0.0,
    expose: Iterable[str] = (),
) -> Chemistry:
    """Run the model's rules in each segment of these NEURON sections.

    `ions` names the agents that cross the membrane, with their valence, and `initial` replaces
    agents' %init, in mM. `every` is the recording interval in ms, each step by default. The
    rules run alone for `settle` ms before t = 0. Each observable in `expose` becomes an ion
    concentration, as `seg.Pi` for 'P'; one that a mechanism reads becomes so by itself.
    """
    check_engine(engine, model)
    if model._program.geometry:
        raise ValueError("not supported: a model with voxels in attach; use an Experiment")
    exposed = (expose,) if isinstance(expose, str) else tuple(expose)
    recipe = Recipe(
        model,
        checked_ions(model, ions),
        checked_initial(model, initial),
        engine,
        every=0.0 if every is None else arguments.positive("every", every),
        settle=arguments.not_negative("settle", settle),
        exposed=exposed,
    )
    check_column_names(model, membrane_columns(recipe.ions))
    for name in exposed:
        if name not in model.observables:
            raise ValueError(f"there is no observable '{name}'{suggest(name, model.observables)}")
    chosen = listed_sections(sections)
    valences = dict.fromkeys(exposed) | dict(recipe.ions)
    for name, valence in valences.items():
        mechanisms.register_ion(name, valence)
    for section in chosen:
        mechanisms.check_no_writer(section, valences)
    if engine == "deterministic":
        recipe.check_twin()
    attachment = Attachment(recipe, chosen, None if seed is None else arguments.count("seed", seed))
    for section in chosen:
        for name in valences:
            section.insert(f"{name}_ion")
    savestate.take_part()
    attachment.warn_of_doubts()
    return Chemistry(attachment)


def listed_sections(sections: Any) -> list[Any]:
    from neuron import nrn

    given = [sections] if isinstance(sections, nrn.Section | nrn.Segment | str) else list(sections)
    for section in given:
        if not isinstance(section, nrn.Section):
            raise TypeError(f"rules go into whole NEURON sections, and {section!r} is none")
    if not given:
        raise ValueError("there is no section to put the rules in")
    return list(dict.fromkeys(given))
