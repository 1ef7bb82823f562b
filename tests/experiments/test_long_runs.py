import numpy as np
import pytest

import kappanb as kn
from kappanb.experiments.running import progress, remote, row_store


def test_a_long_trace_goes_to_a_file_and_is_the_same(thin, monkeypatch):
    thin = thin.with_values({"every": 0.1})
    expected = thin.run(seed=1)
    monkeypatch.setattr(row_store, "MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(remote, "LONGEST_PIECE", 50)
    assert thin.run(seed=1).to_frame().equals(expected.to_frame())
    with thin.start(seed=1) as run:
        run.advance(20)
        early = run.frame
        early.iloc[:] = -1.0
        run.advance(10)
    assert run.frame.equals(expected.noisy)
    assert isinstance(run._remote.rows().base, np.memmap)


@pytest.mark.parameters("Experiment.run.progress")
def test_only_a_slow_run_shows_progress(thin, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 1e9)
    expected = thin.run(seed=1).noisy
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    assert thin.run(seed=1, progress=False).noisy.equals(expected)
    assert "%" not in capsys.readouterr().err
    assert thin.run(seed=1).noisy.equals(expected)
    assert "%|" in capsys.readouterr().err


def test_the_default_interval_grows_only_where_the_trace_would_be_refused():
    spine = kn.examples.camkii_spine()
    intervals = [spine.with_values({"duration": 60_000 * n}).interval for n in (1, 10, 60)]
    assert intervals == pytest.approx([0.1, 0.1, 1])
