import json
import os
import shutil
from dataclasses import replace

import pandas as pd
import pyarrow.parquet as pq
import pytest

import kappanb as kn
from tests.helpers import ROOT, model

SAMPLES = ROOT / "tests/samples/format1"
QUIET = {"progress": False}


@pytest.fixture
def short(thin):
    return thin.with_values({"duration": 8, "every": 0.5})


def saved_and_loaded(thing, folder):
    thing.save(folder / "saved")
    return kn.load(folder / "saved")


@pytest.mark.parametrize("name", kn.examples.__all__)
def test_examples_round_trip(name, tmp_path):
    experiment = getattr(kn.examples, name)()
    assert saved_and_loaded(experiment, tmp_path) == experiment
    assert experiment.model.text in (tmp_path / "saved").read_text()


def test_awkward_experiments_round_trip(pump, tmp_path):
    text = '// """ \\n \t µ\n%var: \'a.b "c"\' 1 \'r\' A()+ @ \'a.b "c"\''
    rules = model(text, time_units="s").with_values({'a.b "c"': float("inf")}).without_rules("r")
    clamps = {"i": kn.CurrentClamp(), "v": kn.VoltageClamp()}
    for experiment in (kn.Experiment(rules, spine=None), replace(pump, inputs=clamps)):
        assert saved_and_loaded(experiment, tmp_path) == experiment


def test_a_result_round_trips_and_runs_again(short, tmp_path):
    talking = replace(
        short, model=model(short.model.text + "%mod: alarm 6 do $SNAPSHOT; $PRINT 1;")
    )
    result = talking.run()
    loaded = saved_and_loaded(result, tmp_path)
    assert (loaded.experiment, loaded.seed, loaded.versions) == (
        talking,
        result.seed,
        result.versions,
    )
    for again in (loaded, loaded.rerun()):
        assert again.noisy.equals(result.noisy)
        assert again.deterministic.equals(result.deterministic)
        assert again.noisy.attrs == result.noisy.attrs
    assert pd.read_parquet(tmp_path / "saved").equals(result.to_frame())


@pytest.mark.parametrize("keep_runs", [True, False])
@pytest.mark.parametrize("values", [{}, {"k2": [1, 0.1], "duration": [7, 8]}])
def test_ensembles_round_trip_and_run_again(short, tmp_path, keep_runs, values):
    options = {"seed": 2**70, "keep_runs": keep_runs, **QUIET}
    made = short.sweep(values, 2, **options) if values else short.ensemble(70, **options)
    loaded = saved_and_loaded(made, tmp_path)
    assert type(loaded) is type(made)
    for again in (loaded, loaded.rerun(**QUIET)):
        assert again.summary().equals(made.summary())
        assert again.to_frame().equals(made.to_frame())


@pytest.mark.usefixtures("spatialkappa")
def test_voxels_round_trip(tmp_path):
    result = kn.examples.calcium_spread().with_values({"duration": 2}).run(1, engine="spatialkappa")
    assert saved_and_loaded(result, tmp_path).voxels.equals(result.voxels)


def test_the_samples_of_format_1_open(tmp_path):
    """These files are as users have them: never write them anew."""
    experiment = kn.load(SAMPLES / "experiment.toml")
    assert experiment.values["pairing.delay"] == 5
    assert experiment.values["CB_on"] == 70
    assert len(experiment.with_values({"duration": 1}).run(seed=1).noisy) == 41
    result = kn.load(SAMPLES / "result.parquet")
    assert (result.seed, result.noisy.shape, result.noisy.loc[0.0, "P"]) == (1, (17, 4), 3784)
    pd.testing.assert_frame_equal(
        result.rerun().deterministic, result.deterministic, atol=0.01, rtol=1e-3
    )
    ensemble, sweep = kn.load(SAMPLES / "ensemble.parquet"), kn.load(SAMPLES / "summary.parquet")
    assert ensemble.runs.shape == (3 * 17, 4)
    assert sweep.quantile(0.5).xs(0.0, level="t")["P"].to_dict() == {0.1: 3784, 1.0: 3784}
    shutil.copytree(SAMPLES / "job", tmp_path / "job")
    resumed = ensemble.experiment.ensemble(4, folder=tmp_path / "job", **QUIET)
    assert resumed.runs.loc[:2].equals(ensemble.runs)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 3", "from a newer kappanb"),
        ("format = 1", "", "no format version"),
        ("head_length", "head_lenght", "unknown key 'spine.head_lenght'; did you mean"),
        ("settle", "rest", "unknown key 'rest'"),
        ("stop =", "end =", "unknown key 'inputs.pulse.end'"),
        ("CalciumPulse", "Pulse", "unknown type 'Pulse'"),
        ("dt = 0.025", 'dt = "small"', "dt must be a finite number"),
        ("dialect = 4", "dialect = 5", "dialect must be"),
    ],
)
def test_a_changed_experiment_file(pump, tmp_path, old, new, words):
    pump.save(path := tmp_path / "e.toml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"e\.toml.*{words}"):
        kn.load(path)


def test_a_file_cut_off_anywhere_is_refused(short, tmp_path):
    for thing in (short, short.run(seed=1)):
        thing.save(path := tmp_path / "file")
        whole = path.read_bytes()
        for length in range(0, len(whole) - 1, len(whole) // 300):
            path.write_bytes(whole[:length])
            with pytest.raises(ValueError, match=r"cut off|no format version"):
                kn.load(path)


@pytest.mark.parametrize(
    ("change", "words"), [({"format": 3}, "newer"), ({"x": 1}, "unknown key 'x'")]
)
def test_changed_parquet_metadata(tmp_path, change, words):
    table = pq.read_table(SAMPLES / "result.parquet")
    description = json.dumps(json.loads(table.schema.metadata[b"kappanb"]) | change)
    pq.write_table(table.replace_schema_metadata({"kappanb": description}), tmp_path / "r")
    with pytest.raises(ValueError, match=words):
        kn.load(tmp_path / "r")


def test_a_failed_save_leaves_the_old_file(pump, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    pump.save(path := tmp_path / "e.toml")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*e\.toml"):
        pump.with_values({"k2": 1}).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert kn.load(path) == pump


def test_csv_has_units_and_no_formulas(tmp_path):
    experiment = kn.Experiment(
        model("%obs: '=SUM(A1)' |A()| - 1 %obs: 'µ, x' |A()| + 2"), duration=1
    )
    experiment.run(seed=1).to_csv(tmp_path / "r.csv")
    table = pd.read_csv(tmp_path / "r.csv")
    assert list(table) == ["trace", "t (ms)", "v (mV)", "'=SUM(A1) (molecules)", "µ, x (molecules)"]
    assert table.iloc[0].tolist() == ["noisy", 0, -70, -1, 2]


def test_files_from_when_plot_gave_no_columns(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/format1-plot-only", tmp_path / "samples")
    result, ensemble, summary = (
        kn.load(folder / f"{name}.parquet") for name in ("result", "ensemble", "summary")
    )
    for frame in (result.noisy, ensemble.mean(), summary.mean()):
        assert frame["v"].tolist() == [-70] * 5
        assert frame["left"].isna().all()
    assert len(kn.figure(result).axes) == 2
    resumed = ensemble.experiment.ensemble(2, folder=folder / "job", progress=False)
    assert resumed.mean()["left"].iloc[0] == 20
