"""`attach`: rules in the user's own NEURON cell."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.coupling import mechanisms, savestate
from kappanb.coupling.attachment import Attachment
from kappanb.coupling.compartment import CompartmentSpec
from kappanb.coupling.ions import (
    RESERVOIR,
    carriers,
    check_column_names,
    check_parts,
    check_settable,
    checked_border,
    checked_diffusion,
    checked_initial,
    checked_ions,
    initial_in,
    membrane_columns,
    valences,
)
from kappanb.coupling.membrane import membrane
from kappanb.engines import frames
from kappanb.engines.engine import check_engine
from kappanb.engines.overflow import first_overflow
from kappanb.engines.plan import check_amounts_apart
from kappanb.language.diagnostics import suggest
from kappanb.language.model import Model, program_of


class Chemistry:
    """The rules in a cell of your own NEURON, which `attach` returns.

    They start anew at each `h.finitialize`. A `with` block detaches them at its end.

    Examples
    --------
    >>> from neuron import h
    >>> head = h.Section(name="head")
    >>> with kn.attach(kn.Model.from_text("%init: 3 A()  %obs: 'A' |A()|"), head) as chemistry:
    ...     _ = h.finitialize(-70), h.fadvance()
    >>> chemistry.frame.loc["head(0.5)", "A"].to_dict()
    {0.0: 3.0, 0.025: 3.0}
    """

    def __init__(self, attachment: Attachment) -> None:
        self._attachment = attachment
        self._told_of: object = None  # the compartments of the last run whose overflow was told

    @property
    def seed(self) -> int | None:
        """The seed of the present run."""
        return self._attachment.seed

    @property
    def frame(self) -> pd.DataFrame:
        """v (mV), the ions' currents (mA/cm²) and the observables (molecules), by segment and t."""
        membrane().check_rules_ran()
        self._warn_of_overflow()
        spec = self._attachment.spec
        columns = [*membrane_columns(spec.ions), *spec.model.observables]
        tables = {name: each.rows() for name, each in self._attachment.recorded.items()}
        rows = np.concatenate([np.empty((0, 1 + len(columns))), *tables.values()])
        sizes = [len(table) for table in tables.values()]
        segments = pd.Index(list(tables)).repeat(sizes)
        index = pd.MultiIndex.from_arrays([segments, rows[:, 0].round(7)], names=["segment", "t"])
        return pd.DataFrame(rows[:, 1:], index=index, columns=columns, copy=False)

    @property
    def molecules_per_mM(self) -> pd.Series[float]:
        """How many molecules make one mM, in each segment."""
        recorded = self._attachment.recorded
        sizes = {name: compartment.patch.per_mM for name, compartment in recorded.items()}
        return pd.Series(sizes, dtype=float, name="molecules_per_mM").rename_axis("segment")

    def complexes(self) -> pd.DataFrame:
        """The complexes that are there now.

        Returns
        -------
        DataFrame
            Each one's "segment", "kappa" text, "size" in agents and "count".

        Raises
        ------
        RuntimeError
            Before `h.finitialize`, and after `detach`.

        Examples
        --------
        >>> from neuron import h
        >>> head = h.Section(name="head")
        >>> with kn.attach(kn.Model.from_text("%init: 3 A()"), head) as chemistry:
        ...     _ = h.finitialize(-70)
        ...     chemistry.complexes().values.tolist()
        [['head(0.5)', 'A()', 1, 3]]
        """
        self._warn_of_overflow()
        active = set(self._attachment.active())
        recorded = self._attachment.recorded.items()
        return frames.by_segment(
            {name: frames.complexes(c.engine.complexes()) for name, c in recorded if c in active}
        )

    def firings(self) -> pd.DataFrame:
        """How often each rule has fired since `h.finitialize`.

        Returns
        -------
        DataFrame
            A row for each segment, and a column for each rule.

        Examples
        --------
        >>> from neuron import h
        >>> head = h.Section(name="head")
        >>> with kn.attach(kn.Model.from_text("%init: 3 A()  'go' A()- @ 1e6"), head) as chemistry:
        ...     _ = h.finitialize(-70), h.fadvance()
        >>> chemistry.firings()["go"].to_dict()
        {'head(0.5)': 3}
        """
        self._warn_of_overflow()
        recorded = self._attachment.recorded
        counts = [frames.by_rule(compartment.engine.log()) for compartment in recorded.values()]
        return pd.DataFrame(counts, index=pd.Index(list(recorded), name="segment"))

    def snapshots(self) -> pd.DataFrame:
        """What $SNAPSHOT has taken.

        Returns
        -------
        DataFrame
            That of `Run.snapshots`, with a column "segment".

        Examples
        --------
        >>> from neuron import h
        >>> head = h.Section(name="head")
        >>> model = kn.Model.from_text("%init: 3 A()  %mod: [T] > 0.01 do $SNAPSHOT;")
        >>> with kn.attach(model, head) as chemistry:
        ...     _ = h.finitialize(-70), h.fadvance()
        >>> chemistry.snapshots()[["segment", "t", "count"]].values.tolist()
        [['head(0.5)', 0.01, 3]]
        """
        logs = {name: c.engine.log() for name, c in self._attachment.recorded.items()}
        return frames.by_segment({name: frames.snapshots(log) for name, log in logs.items()})

    def printed(self) -> pd.DataFrame:
        """What $PRINT has said.

        Returns
        -------
        DataFrame
            That of `Run.printed`, with a column "segment".

        Examples
        --------
        >>> from neuron import h
        >>> head = h.Section(name="head")
        >>> model = kn.Model.from_text("%init: 3 A()  %mod: [T] > 0.01 do $PRINT |A()|;")
        >>> with kn.attach(model, head) as chemistry:
        ...     _ = h.finitialize(-70), h.fadvance()
        >>> chemistry.printed()["text"].tolist()
        ['3']
        """
        logs = {name: c.engine.log() for name, c in self._attachment.recorded.items()}
        return frames.by_segment({name: frames.printed(log) for name, log in logs.items()})

    def set(self, name: str, value: float) -> None:
        """Give a %var a new value in every segment, from now on and in later runs.

        Parameters
        ----------
        name : str
            Any but 'V', 'vol' and 'area', which follow the cell.
        value : float
            In the model's own units.

        Raises
        ------
        ValueError
            If there is no such variable, or it cannot be set.

        Examples
        --------
        >>> from neuron import h
        >>> head = h.Section(name="head")
        >>> model = kn.Model.from_text("%var: 'k' 1  %obs: 'twice' 2 * 'k'")
        >>> with kn.attach(model, head) as chemistry:
        ...     chemistry.set("k", 4)
        ...     _ = h.finitialize(-70)
        >>> chemistry.frame["twice"].tolist()
        [8.0]
        """
        check_settable(name)
        self._attachment.set(name, value)

    def detach(self) -> None:
        """Take the rules out of NEURON, and restore its ions. `frame` keeps what was recorded.

        Examples
        --------
        >>> from neuron import h
        >>> head = h.Section(name="head")
        >>> chemistry = kn.attach(kn.Model.from_text("%agent: ca()"), head, ions={"ca": 2})
        >>> _ = h.finitialize(-70)
        >>> chemistry.detach()
        >>> head.cai
        5e-05
        """
        self._attachment.detach()
        self._warn_of_overflow()

    def _warn_of_overflow(self) -> None:
        recorded = self._attachment.recorded
        stopped = (each.engine.log() for each in recorded.values() if each.engine.port.status)
        if recorded is not self._told_of and (overflow := first_overflow(stopped)):
            self._told_of = recorded
            overflow.warn(self._attachment.spec.engine, stacklevel=3)

    def __enter__(self) -> Chemistry:
        return self

    def __exit__(self, *_: object) -> None:
        self.detach()


def attach(
    model: Model,
    sections: Any,
    *,
    ions: Mapping[str, int | str | tuple[str, int]] | None = None,
    initial: Mapping[str, float | Mapping[Any, float]] | None = None,
    seed: int | None = None,
    engine: str = "stochastic",
    every: float | None = None,
    settle: float = 0.0,
    expose: Iterable[str] = (),
    diffusion: Mapping[str, float] | None = None,
    border: str = "sealed",
) -> Chemistry:
    """Run a model's rules in each segment of some sections, in the NEURON that you run yourself.

    Parameters
    ----------
    model : Model
        The rules. Its variables 'vol' (µm³), 'area' (µm²) and 'V' (mV) follow each segment.
    sections : Section, or a list of them
        Each segment gets a chemistry, and noise, of its own.
    ions : dict, optional
        The agents that cross the membrane, with their valence. Mechanisms' currents feed them.
        For an agent with a name of its own, write {"ca": "Ca"}, or {"zn": ("Zinc", 2)}.
    initial : dict of str to float or dict, optional
        In mM, in the place of the %init of these agents, tokens or observed complexes. A dict
        gives it by section, or by section's name; those left out start at 0.
    seed : int, optional
        With one, each `h.finitialize` starts the same run again.
    engine : {"stochastic", "deterministic", "spatialkappa"}
        What runs the rules.
    every : float, optional
        The recording interval, in ms; by default each step.
    settle : float
        For so many ms the rules run alone before t = 0.
    expose : list of str
        Observables to show as concentrations in mM, as `seg.Pi` shows 'P'. One that a mechanism
        reads is shown by itself.
    diffusion : dict of str to float, optional
        The agents' coefficients, in µm²/ms. A complex moves between connected segments at the
        lowest of its agents', and an agent that is left out is fixed.
    border : {"sealed", "reservoir"}
        What diffusion meets at a section with no rules. A reservoir stays at its initial
        concentrations; by part, `initial` knows it as "reservoir".

    Returns
    -------
    Chemistry

    Raises
    ------
    ValueError
        If a name is not the model's, or other rules claim the same ion there.
    RuntimeError
        If a mechanism writes a concentration that the rules would own.

    Examples
    --------
    >>> from neuron import h
    >>> head = h.Section(name="head")
    >>> head.L = head.diam = 1
    >>> pump = kn.examples.calcium_pump().model
    >>> with kn.attach(pump, head, ions={"ca": 2}, initial={"ca": 0.01}, seed=1):
    ...     _ = h.finitialize(-70)
    ...     round(head.cai, 4)
    0.01
    """
    check_engine(engine, model)
    if program_of(model).geometry:
        raise ValueError("not supported: a model with voxels in attach; use an Experiment")
    exposed = (expose,) if isinstance(expose, str) else tuple(expose)
    chosen = listed_sections(sections)
    spec = CompartmentSpec(
        model,
        valences(crossing := checked_ions(model, ions)),
        _by_numbers(checked_initial(model, initial), chosen, border),
        engine,
        every=0.0 if every is None else arguments.positive("every", every),
        settle=arguments.not_negative("settle", settle),
        exposed=exposed,
        carriers=carriers(crossing),
        diffusion=checked_diffusion(model, diffusion),
        border=checked_border(border),
    )
    if spec.diffusion and engine == "spatialkappa":
        raise ValueError('not supported: diffusion= on engine="spatialkappa"')
    if border != "sealed" and not spec.diffusion:
        raise ValueError("border is for diffusion=, and nothing diffuses")
    check_amounts_apart(model, initial_in(spec.initial, ())[0])
    check_column_names(model, membrane_columns(spec.ions))
    for name in exposed:
        if name not in model.observables:
            raise ValueError(f"there is no observable '{name}'{suggest(name, model.observables)}")
    shown = dict.fromkeys(exposed) | dict(spec.ions)
    for name, valence in shown.items():
        mechanisms.register_ion(name, valence)
    for section in chosen:
        mechanisms.check_no_writer(section, shown)
    if engine == "deterministic":
        spec.check_twin()
    seed = None if seed is None else arguments.count("seed", seed)
    attachment = Attachment(spec, chosen, seed, parts=[(str(n),) for n in range(len(chosen))])
    for section in chosen:
        for name in shown:
            section.insert(f"{name}_ion")
    savestate.register()
    attachment.warn_of_mismatches()
    return Chemistry(attachment)


def _by_numbers(initial: dict[str, Any], sections: list[Any], border: str) -> dict[str, Any]:
    """With each section known by its place in the list, which does not keep it alive."""
    numbers = defaultdict(list, {RESERVOIR: [RESERVOIR]} if border == RESERVOIR else {})
    for number, section in enumerate(sections):
        numbers[section].append(str(number))
        numbers[section.name()].append(str(number))
    for name, by_part in initial.items():
        if isinstance(by_part, dict):
            for part in by_part.keys() - numbers.keys():
                check_parts({name: {part: 0.0}}, [section.name() for section in sections])
            initial[name] = {at: mM for part, mM in by_part.items() for at in numbers[part]}
    return initial


def listed_sections(sections: Any) -> list[Any]:
    from neuron import nrn

    given = [sections] if isinstance(sections, nrn.Section | nrn.Segment | str) else list(sections)
    for section in given:
        if not isinstance(section, nrn.Section):
            raise TypeError(f"rules go into whole NEURON sections, and {section!r} is none")
    if not given:
        raise ValueError("there is no section to put the rules in")
    return list(dict.fromkeys(given))
