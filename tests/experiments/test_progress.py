import tqdm.auto
import tqdm.notebook

from kappanb.experiments.running import progress


def test_a_run_that_ends_a_rounding_error_short_leaves_no_red_bar(monkeypatch):
    monkeypatch.setattr(tqdm.auto, "tqdm", tqdm.notebook.tqdm)
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    bar = progress.TimeBar(30)
    bar.update(30 - 1e-12)
    _, drawn, _ = bar._bar.container.children
    bar.close()
    assert drawn.bar_style != "danger"


def test_runs_of_an_unknown_number_are_only_counted():
    with progress.progress_bar(0, True) as bar:
        bar.update(39)
        assert str(bar).startswith("run 39 [")
