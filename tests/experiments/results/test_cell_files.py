"""Files of experiments in the user's own cell, which name its function and never run it."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pyarrow.parquet as pq
import pytest

import kappanb as kn
from kappanb import cli
from kappanb.experiments.description import functions
from kappanb.experiments.description.cell import definition_of
from kappanb.experiments.description.fields import give_same_runs
from kappanb.widgets.explorer.script import script
from tests.experiments import cells
from tests.helpers import ROOT

SAMPLES = ROOT / "tests/samples/format2"
QUIET = {"progress": False}


@pytest.fixture
def spiny(pump):
    values = {"cell.spines": 2, "duration": 8, "every": 1}
    return replace(pump, cell=kn.Cell(cells.spiny)).with_values(values)


def test_a_file_names_the_function_and_loading_does_not_import_it(spiny, tmp_path, monkeypatch):
    spiny.save(path := tmp_path / "e.toml")
    assert kn.load(path) == spiny
    assert kn.load(path).values == spiny.values
    (tmp_path / "trap.py").write_text("open('sprung', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    path.write_text(path.read_text().replace("tests.experiments.cells.spiny", "trap.build"))
    loaded = kn.load(path)
    for use in (loaded.run, loaded.start, lambda: loaded.ensemble(2), lambda: kn.Explorer(loaded)):
        with pytest.raises(ValueError, match=r"built by trap\.build.*kn\.load\(path, cell="):
            use()
    assert cli.main(["run", str(path)]) == 1
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parameters("load.cell")
def test_handing_over(spiny, pump, tmp_path):
    def other(spines=1, diameter=0.2, segments=1):
        return cells.head_alone()

    spiny.save(path := tmp_path / "e.toml")
    with pytest.raises(ValueError, match="head_alone has no parameter 'segments'"):
        kn.load(path, cell=cells.head_alone)
    with pytest.warns(kn.KappaWarning, match="not the same as then"):
        assert kn.load(path, cell=other).values["cell.spines"] == 2
    path.write_text(path.read_text().replace("[cell]", '[cell]\nmechanisms = "mod"'))
    with pytest.raises(ValueError, match="hand over both"):
        kn.load(path, cell=cells.spiny)
    pump.save(path)
    with pytest.raises(ValueError, match="no cell of its own"):
        kn.load(path, cell=cells.spiny)


@pytest.mark.usefixtures("no_warnings")
def test_a_result_opens_whole_and_runs_again_with_its_function(spiny, tmp_path):
    result = spiny.run(seed=1)
    result.save(path := tmp_path / "r.parquet")
    loaded = kn.load(path)
    assert loaded.to_frame("uM").equals(result.to_frame("uM"))
    assert loaded.compartments.equals(result.compartments)
    assert kn.load(path, cell=cells.spiny).rerun().noisy.equals(result.noisy)
    names = {"spiny": cells.spiny}
    exec(script(result, {}).partition("result =")[0], names)
    assert give_same_runs(names["experiment"], spiny)


@pytest.mark.parametrize("keep_runs", [True, False])
def test_a_sweep_opens_whole(spiny, tmp_path, keep_runs):
    made = spiny.sweep({"cell.spines": [2, 1]}, 1, seed=1, keep_runs=keep_runs, **QUIET)
    made.save(tmp_path / "s.parquet")
    assert kn.load(tmp_path / "s.parquet").summary(units="uM").equals(made.summary(units="uM"))


def test_a_job_resumes_only_with_the_same_function(spiny, tmp_path):
    def with_length(length):
        return replace(spiny, cell=kn.Cell(lambda: {"head": cells.cylinder("head", length, 0.2)}))

    first = with_length(1).ensemble(1, folder=tmp_path, **QUIET)
    more = with_length(1).ensemble(2, folder=tmp_path, **QUIET)
    assert more.runs.loc[0].equals(first.runs.loc[0])
    with pytest.raises(ValueError, match="another experiment"):
        with_length(2).ensemble(2, folder=tmp_path, **QUIET)


def test_the_digest_follows_code_and_data_but_not_their_place():
    def digest(text, file="one"):
        exec(compile(text, file, "exec"), names := {"__name__": "__main__"})
        return functions.digest(names["build"])

    text = (
        "G = {'a': [1]}\nclass K:\n def f(s): return 2\ndef build(): return G, K, build, {'x', 'y'}"
    )
    assert digest(text) == digest(f"# moved\n\n{text}", "other")
    assert len({digest(text.replace(old, "3")) for old in ("1", "2", "'x'", "absent")}) == 4


def test_without_a_cell_the_format_is_1(thin, tmp_path):
    short = thin.with_values({"duration": 8, "every": 1})
    short.run(seed=1).save(tmp_path / "r.parquet")
    short.ensemble(1, folder=tmp_path / "job", **QUIET)
    description = json.loads(pq.read_schema(tmp_path / "r.parquet").metadata[b"kappanb"])
    old = pq.read_schema(ROOT / "tests/samples/format1/result.parquet").metadata[b"kappanb"]
    assert description.keys() == json.loads(old).keys()
    for saved in (description, json.loads((tmp_path / "job/job.json").read_text())):
        assert saved["format"] == 1
        assert "\nformat = 1\n" in saved["experiment"]


@pytest.mark.filterwarnings("ignore:the cell was saved with")  # under another Python
def test_the_samples_of_format_2_open(tmp_path):
    """These files are as users have them: never write them anew."""
    experiment = kn.load(SAMPLES / "experiment.toml")
    assert (experiment.cell.mechanisms, experiment.cell.rules_in) == ("mod", ("head",))
    assert experiment.values["cell.spines"] == 2
    result = kn.load(SAMPLES / "result.parquet", cell=cells.spiny)
    assert result.noisy.loc[0.0, ["P", "head[0].P", "soma.v"]].tolist() == [5676, 1892, -70]
    pd.testing.assert_frame_equal(
        result.rerun().deterministic, result.deterministic, atol=0.05, rtol=1e-3
    )
    ensemble, sweep = kn.load(SAMPLES / "ensemble.parquet"), kn.load(SAMPLES / "summary.parquet")
    assert sweep.quantile(0.5).xs(0.0, level="t")["P"].to_dict() == {1: 1892, 2: 5676}
    shutil.copytree(SAMPLES / "job", tmp_path / "job")
    named = kn.load(SAMPLES / "ensemble.parquet", cell=cells.spiny).experiment
    vars(definition_of(named.cell))["digest"] = definition_of(ensemble.experiment.cell).digest
    assert named.ensemble(3, folder=tmp_path / "job", **QUIET).runs.loc[:1].equals(ensemble.runs)
