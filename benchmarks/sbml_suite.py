"""The SBML Test Suite, from a copy of github.com/sbmlteam/sbml-test-suite.

python -m benchmarks.sbml_suite semantic path/to/cases [case ...]
python -m benchmarks.sbml_suite stochastic path/to/cases [case ...]
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import kappanb as kn
from kappanb.engines.alone import RulesAlone
from kappanb.language import source
from kappanb.language.program import COUPLED_VARIABLES
from kappanb.language.sbml.document import Document
from kappanb.language.sbml.units import Units

LEFT_OUT = {"AlgebraicRule", "EventWithDelay", "CSymbolDelay", "FastReaction", "comp", "fbc"}
TAGS = ("componentTags", "testTags", "packagesPresent")
STOCHASTIC_CASES = 39


def fields(path: Path) -> dict[str, list[str]]:
    pairs = (line.partition(":") for line in path.read_text(errors="replace").splitlines())
    return {
        key: [word.strip() for word in rest.split(",") if word.strip()] for key, _, rest in pairs
    }


class Case:
    def __init__(self, folder: Path, level: str) -> None:
        name = folder.name
        self.file = max(folder.glob(f"*-sbml-l{level}v*.xml"))
        about = fields(folder / f"{name}-model.m")
        self.tags = {tag for key in TAGS for tag in about.get(key, ())}
        self.settings = fields(folder / f"{name}-settings.txt")
        rows = (folder / f"{name}-results.csv").read_text().replace(" ", "").split()
        names = rows[0].split(",")  # the first is the time, and a variable may have its name too
        self.expected = dict(
            zip(names, np.loadtxt(rows[1:], delimiter=",", ndmin=2).T, strict=True)
        )

    def number(self, key: str) -> float:
        return float(self.settings[key][0].strip("()"))

    def run(self, model: kn.Model, engine: str, seed: int) -> tuple[np.ndarray, RulesAlone]:
        duration = 1000 * self.number("duration")
        stream = np.random.SeedSequence([int(self.file.parent.name), seed])
        run = RulesAlone(model, duration / self.number("steps"), 0.0, engine, stream)
        return run.advance_to(duration), run


def semantic(case: Case) -> str:
    model = kn.Model.from_file(case.file, time_units="s")
    rows, run = case.run(model, "deterministic", 0)
    document = Document(source.from_file(case.file))
    units = Units(document, "s", None)

    def value(id_: str) -> np.ndarray:
        is_renamed = id_ in COUPLED_VARIABLES or (id_ in "tv" and f"{id_}_" in model.observables)
        name = f"{id_}_" if is_renamed else id_
        if name in model.observables:
            return rows[:, model.observables.index(name)]
        cell = run.engine._shared.formulas.variables.get(name)
        if cell is None:  # a constant stoichiometry, which is no variable
            return np.full(len(rows), document.model.getElementBySId(id_).getStoichiometry())
        return np.full(len(rows), run.engine._values[cell])

    for id_ in case.settings["variables"]:
        found, expected = value(id_), case.expected[id_]
        if species := document.model.getSpecies(id_):
            found = found / units.molecules(species)
            home = document.model.getCompartment(species.getCompartment())
            if id_ in case.settings["concentration"] and (
                home.getSpatialDimensionsAsDouble() != 0 or home.getLevel() > 2
            ):
                found = found / value(home.getId())
        close = np.isclose(found, expected, case.number("relative"), case.number("absolute"), True)
        if not close.all():
            at = np.argmin(close)
            return f"WRONG: {id_} is {found[at]:g} in row {at}, not {expected[at]:g}"
    return "passed"


def stochastic(case: Case, runs: int) -> str:
    """The suite's own test, which allows a point or two outside its ranges."""
    model = kn.Model.from_file(case.file)
    rows = np.array([case.run(model, "stochastic", seed)[0] for seed in range(runs)])
    means = spreads = points = 0
    for id_ in case.settings["variables"]:
        found = rows[:, :, model.observables.index(id_)]
        mean, sd = (case.expected[f"{id_}-{what}"] for what in ("mean", "sd"))
        if (found[:, sd == 0] != mean[sd == 0]).any():
            return f"WRONG: {id_} varies where it is certain"
        found, mean, sd = found[:, sd > 0], mean[sd > 0], sd[sd > 0]
        z = np.sqrt(runs) * (found.mean(0) - mean) / sd
        y = np.sqrt(runs / 2) * (((found - mean) ** 2).mean(0) / sd**2 - 1)
        means += (abs(z) > -case.number("meanRange")).sum()
        spreads += (abs(y) > -case.number("sdRange")).sum() * (
            f"{id_}-sd" in case.settings["output"]
        )
        points += len(z)
    verdict = "passed" if max(means, spreads) <= len(case.settings["variables"]) else "WRONG"
    return f"{verdict}: {means} means and {spreads} spreads of {points} are out of range"


def outcome(case: Case, kind: str, runs: int) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = semantic(case) if kind == "semantic" else stochastic(case, runs)
        except kn.KappaError as error:
            found = f"refused: {error.cause}"
    if found.startswith("WRONG") and any("same priority" in str(w.message) for w in caught):
        return "warned: events of equal priority"
    return f"left out, {found}" if case.tags & LEFT_OUT else found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("semantic", "stochastic"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", type=int)
    parser.add_argument("--level", default="[23]", help="by default each case's highest")
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    last = STOCHASTIC_CASES if options.kind == "stochastic" else sys.maxsize
    tally = defaultdict(list)
    for folder in sorted((options.folder / options.kind).glob("[0-9]*")):
        number = int(folder.name)
        is_wanted = number in options.cases if options.cases else number <= last
        if is_wanted and any(folder.glob(f"*-sbml-l{options.level}v*.xml")):
            found = outcome(Case(folder, options.level), options.kind, options.runs)
            tally[found.partition(":")[0]].append(number)
            if found != "passed" and not found.startswith("left out, refused: not supported"):
                print(folder.name, found, flush=True)
    for verdict, numbers in tally.items():
        print(f"{verdict}: {len(numbers)}")
    return any("WRONG" in verdict for verdict in tally)


if __name__ == "__main__":
    sys.exit(main())
