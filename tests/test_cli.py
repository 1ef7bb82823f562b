import io
import os
import subprocess
import sys

import pandas as pd
import pytest

import kappanb as kn
from kappanb import launching
from kappanb.cli import main
from tests.helpers import ROOT

PUMP3 = str(ROOT / "tests/samples/pump3.ka")


def test_check(capsys, tmp_path):
    assert main(["check", PUMP3]) == 0
    assert capsys.readouterr() == ("Kappa 3: 2 agents, 2 rules, 3 observables\n", "")
    (tmp_path / "m.ka").write_text("%var: 'k' 1")
    assert main(["check", str(tmp_path / "m.ka")]) == 0
    assert capsys.readouterr().err.endswith("m.ka:1:7: variable 'k' is never used\n")


def test_run_a_model(capsys):
    assert (
        main(["run", PUMP3, "--set", "duration=2", "--set", "every=1", "--engine", "deterministic"])
        == 0
    )
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["t (ms)"].tolist() == [0, 1, 2]
    assert table["P (molecules)"][0] == 10_000


def test_measurements_are_not_run_as_something_else(tmp_path, thin, capsys):
    taken = thin.measure({"a": ("ca", "max")}, {"k2": [0.1, 0.2]}, runs=1, seed=1, progress=False)
    taken.save(tmp_path / "m.parquet")
    assert main(["run", str(tmp_path / "m.parquet")]) == 1
    assert "m.parquet holds measurements" in capsys.readouterr().err


def test_the_app_reads_its_files_as_it_is_told(monkeypatch):
    def serve(command, port, browser, environment):
        monkeypatch.setenv(launching.FILES_SETTING, environment[launching.FILES_SETTING])
        return 0

    monkeypatch.setattr(launching, "_serve", serve)
    monkeypatch.setattr(kn, "Explorer", lambda experiment: experiment)
    assert main(["app", PUMP3, "--time-units", "s"]) == 0
    assert launching.app_explorer().model.time_units == "s"


def test_run_an_example_an_experiment_and_a_result(tmp_path, monkeypatch, thin):
    monkeypatch.chdir(tmp_path)
    thin.save("e.toml")
    setting = ["--set", "spine.head_diameter=0.2"]
    assert main(["run", "calcium_pump", *setting, "--seed", "1", "-o", "a.parquet"]) == 0
    assert main(["run", "e.toml", "--seed", "1", "-o", "b.parquet"]) == 0
    assert main(["run", "b.parquet", "-o", "c.parquet"]) == 0
    expected = thin.run(seed=1).noisy
    assert all(kn.load(f"{name}.parquet").noisy.equals(expected) for name in "abc")
    assert main(["run", "e.toml", "--runs", "2", "-o", "d.csv"]) == 0
    assert pd.read_csv("d.csv")["run"].nunique() == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "bad.ka"], "bad.ka:1:10: expected"),
        (["check", "missing.ka"], "no file or example 'missing.ka'"),
        (["check", "."], "Is a directory"),
        (["run", "calcium_pmp"], "did you mean 'calcium_pump'"),
        (["run", "calcium_pump", "--set", "k3=1"], "no parameter 'k3'"),
        (["run", "calcium_pump", "--set", "k2=-1"], "'expel' is negative"),
        (["run", "calcium_pump", "--runs", "0"], "runs must be above 0"),
        (["run", "calcium_pump", "--seed", "-1"], "seed must be 0 or more"),
        (["run", "calcium_pump", "-o", "out.xlsx"], "must end in .parquet or .csv"),
        (["run", "calcium_pump", "-o", "no/out.csv"], "cannot write there"),
        (["app", "bad.ka"], "bad.ka:1:10"),
    ],
)
def test_an_error_is_one_message(arguments, words, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.ka").write_text("A(x[.]) @")
    assert main(arguments) == 1
    out, error = capfd.readouterr()
    assert (out, error.count("kappanb: error: "), "Traceback" in error) == ("", 1, False)
    assert words in error


@pytest.fixture
def no_display(monkeypatch):
    for name in ("DISPLAY", "NEURON_MODULE_OPTIONS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.usefixtures("no_display")
def test_as_a_module_and_quiet_without_a_display(pump):
    pump.with_values({"duration": 1}).run(seed=1)  # compiles, which is not quiet
    command = [sys.executable, "-m", "kappanb", "run", "calcium_pump", "--seed=1"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(pd.read_csv(io.StringIO(done.stdout))) == 2 * 1201
    assert subprocess.run([*command, "--runs=0"], capture_output=True, check=False).returncode == 1


@pytest.mark.usefixtures("no_display")
def test_the_labs_notebooks_are_quiet_without_a_display(tmp_path):
    (tmp_path / "jupyterlab.py").write_text("import neuron; print('as a notebook would')")
    done = subprocess.run(
        [sys.executable, "-m", "kappanb.cli", "lab"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=False,
        timeout=300,
    )
    assert (done.stdout, done.stderr) == ("as a notebook would\n", "")


def test_the_tutorials_are_copied_but_never_over_edits(tmp_path):
    first, second, *rest = launching.copy_tutorials(tmp_path / "new")
    first.write_text("mine")
    second.unlink()
    launching.copy_tutorials(tmp_path / "new")
    assert first.read_text() == "mine"
    assert all(path.stat().st_size > 1000 for path in (second, *rest))
    assert len(rest) == len(launching.tutorials()) - 2 >= 4


def test_a_model_in_bngl_runs_in_seconds_for_as_long_as_it_suggests(capsys):
    path = str(ROOT / "tests/language/bngl/models/receptors.bngl")
    assert main(["check", path]) == 0
    assert capsys.readouterr().out.startswith("BNGL: 3 agents")
    assert main(["run", path, "--engine", "deterministic", "--molecules-per-unit", "3"]) == 0
    last = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[-1]
    assert (last["t (ms)"], last.filter(like="ligand").item()) == (4000, pytest.approx(120))
