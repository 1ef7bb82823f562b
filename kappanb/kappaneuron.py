"""The interface of KappaNEURON, for old scripts: `import kappanb.kappaneuron as KappaNEURON`."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable
from typing import Any

from kappanb import arguments
from kappanb.coupling import rxd_internals, savestate
from kappanb.coupling.attachment import Attachment
from kappanb.coupling.compartment import CompartmentSpec
from kappanb.coupling.ions import checked_initial, checked_ions, valences
from kappanb.coupling.neuron_internals import h, rxd_state
from kappanb.coupling.rxd_internals import rxd
from kappanb.coupling.volumes import volume_of
from kappanb.language import model, source
from kappanb.language.diagnostics import KappaError, KappaWarning, suggest
from kappanb.language.model import program_of
from kappanb.native import Array

__all__ = ["Kappa", "UnchargedSpecies", "progress"]

# The time is printed every so many ms; False turns that off.
progress: float = 1.0

VOLUME_TOLERANCE = 0.01


class UnchargedSpecies(rxd.Species):  # type: ignore[misc]
    """An rxd species whose current, such as iGlu, is read as that of a monovalent ion.

    Parameters
    ----------
    regions : rxd.Region, or a list of them
        Where it is.
    d : float
        Its diffusion coefficient, in µm²/ms. `Kappa` takes only 0.
    name : str
        That of its agent in the rules.
    initial : float, optional
        In mM.

    Examples
    --------
    >>> from neuron import h, rxd
    >>> from kappanb.kappaneuron import UnchargedSpecies
    >>> head = h.Section()
    >>> UnchargedSpecies(rxd.Region([head], nrn_region="i"), name="Glu", initial=0).charge
    0
    """

    def __init__(
        self, regions: Any = None, d: float = 0, name: str | None = None, initial: Any = None
    ) -> None:
        super().__init__(regions=regions, d=d, name=name, initial=initial, charge=0)


class Kappa:
    """Kappa rules in each segment of some rxd regions, as in KappaNEURON.

    Each species is named after an agent, whose amount its `initial` sets, or after a variable,
    which its concentration shows.

    Parameters
    ----------
    membrane_species : list of rxd.Species
        Those that cross the membrane.
    species : list of rxd.Species
        Those that are only observed.
    kappa_file : str or path
        The rules.
    regions : rxd.Region, or a list of them
        Each must be the whole cytosol of its sections.
    membrane_flux : bool
        Whether the ions that the rules make or remove are a membrane current.
    time_units : {"ms", "s"}
        Those of the rules' rates.
    seed : int, optional
        With one, each `h.finitialize` starts the same run again.

    Raises
    ------
    KappaError
        For a fault in the file, or a species that it does not have.

    Examples
    --------
    >>> from pathlib import Path
    >>> from neuron import h, rxd
    >>> from kappanb.kappaneuron import Kappa
    >>> _ = Path("clear.ka").write_text("%agent: ca()  %var: 'k' 1  ca()- @ 'k'")
    >>> head = h.Section()
    >>> head.L = head.diam = 1
    >>> region = rxd.Region([head], nrn_region="i")
    >>> ca = rxd.Species(region, name="ca", charge=2, initial=0.001)
    >>> kappa = Kappa([ca], kappa_file="clear.ka", regions=region, seed=1)
    """

    def __init__(
        self,
        membrane_species: Iterable[Any] = (),
        species: Iterable[Any] = (),
        kappa_file: str | os.PathLike[str] | None = None,
        regions: Any = None,
        membrane_flux: bool = True,
        time_units: str = "ms",
        seed: int | None = None,
    ) -> None:
        if kappa_file is None or regions is None:
            raise TypeError("Kappa needs a kappa_file and regions")
        if membrane_flux not in (True, False):
            raise ValueError(f"membrane_flux must be True or False, not {membrane_flux!r}")
        rules = model.read((source.from_file(kappa_file),), None, time_units)
        crossing, observed = list(membrane_species), list(species)
        for each in observed:
            if each.name not in program_of(rules).variables:
                hint = suggest(each.name, program_of(rules).variables)
                raise KappaError(f"{kappa_file} has no observable or variable '{each.name}'{hint}")
        spec = CompartmentSpec(
            rules,
            valences(checked_ions(rules, {each.name: each.charge for each in crossing})),
            checked_initial(rules, _initial_amounts(rules, crossing + observed)),
            "stochastic",
            every=math.inf,  # scripts record with Vectors of their own
            sets_geometry=False,
            uncorrected=frozenset(s.name for s in crossing if not (membrane_flux and s.charge)),
            also_observed=tuple(s.name for s in observed if s.name not in rules.observables),
        )
        seed = None if seed is None else arguments.count("seed", seed)
        self._attachment = _RxdAttachment(spec, _sections(regions), seed, crossing + observed)
        savestate.register()

    def setVariable(self, variable: str, value: float) -> None:
        """Set a %var in every segment, before a run or within it.

        Parameters
        ----------
        variable : str
            Its name.
        value : float
            In the model's own units.

        Examples
        --------
        With `kappa` as in the example of `Kappa`:

        >>> kappa.setVariable("k", 0.5)
        """
        self._attachment.set(variable, float(value))

    def run_free(self, t_run: float) -> None:
        """Run the rules alone, with no flux to or from NEURON, whose time stands still.

        Parameters
        ----------
        t_run : float
            In ms.

        Raises
        ------
        RuntimeError
            Before `h.finitialize`.

        Examples
        --------
        With `kappa` and `head` as in the example of `Kappa`:

        >>> kn.kappaneuron.progress = False
        >>> _ = h.finitialize(-70)
        >>> kappa.run_free(100)
        >>> head.cai, h.t
        (0.0, 0.0)
        """
        duration = arguments.not_negative("t_run", t_run)
        if not self._attachment.active():
            raise RuntimeError("call h.finitialize() before run_free")
        for compartment in self._attachment.active():
            compartment.engine.port.influx.numpy()[:] = 0.0
            compartment.engine.advance(duration)
            compartment.take_stock()
        self._attachment.rebind()


class _RxdAttachment(Attachment):
    """An attachment that shows its amounts as those of rxd's species."""

    shares_with_rxd = True

    def __init__(
        self, spec: CompartmentSpec, sections: list[Any], seed: int | None, species: list[Any]
    ) -> None:
        self._species = {each.name: each for each in species}
        self._reporter = h.FInitializeHandler(2, self._report_progress)
        super().__init__(spec, sections, seed)

    def owned(self, section: Any) -> list[str]:
        return list(self._species)

    def also_shown(self, segment: Any) -> list[tuple[str, Array[float]]]:
        species = self._species.items()
        return [(name, rxd_state(node)) for name, each in species for node in each.nodes(segment)]

    def rebind(self) -> None:
        self._check_rxd()
        super().rebind()

    def _check_rxd(self) -> None:
        sections = {section for _, section in self.live()}
        rxd_internals.check_none_changes(self._species.values(), sections)

    def restart(self) -> None:
        self._check_rxd()
        super().restart()
        stated = self.spec.model.values.get("vol")
        for segment in (segment for _, section in self.live() for segment in section):
            if stated and not math.isclose(stated, volume_of(segment), rel_tol=VOLUME_TOLERANCE):
                warnings.warn(
                    f"the rules have 'vol' = {stated:g} um3, but {segment} holds "
                    f"{volume_of(segment):g} um3; set it with setVariable('vol', ...)",
                    KappaWarning,
                    stacklevel=2,
                )
                break

    def _report_progress(self) -> None:
        if progress and self.active():
            print(f"\rTime = {h.t:12.5f} ms", end="", flush=True)
            h.CVode().event(h.t + progress, self._report_progress)


def _sections(regions: Any) -> list[Any]:
    listed = [regions] if isinstance(regions, rxd.Region) else list(regions)
    for region in listed:
        if region.nrn_region != "i" or region.geometry is not rxd.inside:
            raise ValueError(
                "not supported: a region other than the whole cytosol, "
                "rxd.Region(sections, nrn_region='i')"
            )
    return list(dict.fromkeys(section for region in listed for section in region.secs))


def _initial_amounts(rules: model.Model, species: list[Any]) -> dict[str, float]:
    amounts = {}
    for each in species:
        if each.d:
            raise ValueError(f"not supported: diffusion of '{each.name}', which the rules hold")
        if each.initial is None:
            warnings.warn(
                f"'{each.name}' has no initial concentration; it starts at 0",
                KappaWarning,
                stacklevel=3,
            )
            each.initial = 0
        if each.initial or each.name in rules.agents:
            amounts[each.name] = each.initial
    return amounts
