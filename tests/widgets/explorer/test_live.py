import contextlib
import queue
import threading

import pytest

from kappanb.experiments.running.pool import POOL
from kappanb.widgets.explorer.live import STEP_SHARE, Live, State


@pytest.fixture
def updates():
    return queue.SimpleQueue()


@pytest.fixture
def live(updates):
    live = Live(updates.put, POOL)
    yield live
    live.close()


def next_in(state, updates):
    while (update := updates.get(timeout=90)).state is not state:
        assert update.state is not State.FAILED, update.problem
    return update


def test_an_hour_long_run_shows_its_beginning_and_pauses(live, updates, pump):
    long = pump.with_values({"every": 10}).with_values({"pulse.stop": 3.6e6, "duration": 3.6e6})
    live.launch(long, 1, "stochastic")
    assert 0 < next_in(State.RUNNING, updates).t < STEP_SHARE * long.duration
    live.pause()
    paused = next_in(State.PAUSED, updates)
    assert paused.result.noisy.equals(long.with_values({"duration": paused.t}).run(seed=1).noisy)


def test_a_wait_lasts_until_the_end_has_been_reported(pump):
    reporting, may_go_on = threading.Event(), threading.Event()

    def report(progress):
        if progress.state is State.FINISHED:
            reporting.set()
            may_go_on.wait(90)

    with contextlib.closing(Live(report, POOL)) as live:
        live.launch(pump, 1, "stochastic")
        assert reporting.wait(90)
        is_early = live.wait(0)
        may_go_on.set()
        assert not is_early
        assert live.wait(90)
