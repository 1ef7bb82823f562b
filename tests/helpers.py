"""What many tests share."""

import contextlib
import subprocess
import sys
import textwrap
import time
import warnings
from pathlib import Path

import numpy as np
import psutil

import kappanb as kn

ROOT = Path(__file__).parent.parent
# Every comparison of means allows this many standard errors. For a normal mean that is a false
# alarm in 150,000 comparisons, and the suite makes a few thousand.
STANDARD_ERRORS = 4.5
CHARGE = 1.602176634e-19  # C


def model(text, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kn.KappaWarning)
        return kn.Model.from_text(text, **options)


def samples(rules, runs, duration, every, engine="stochastic"):
    """Runs by times by observables, with the seeds 0, 1, ..."""
    return np.array([kn.simulate(rules, duration, every, seed, engine) for seed in range(runs)])


def standard_error(values):
    return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))


def assert_mean(values, expected, also=1e-9):
    gap = np.abs(np.mean(values, axis=0) - expected)
    assert np.all(gap <= STANDARD_ERRORS * standard_error(values) + also), (
        np.mean(values, axis=0),
        expected,
    )


def assert_variance(values, expected):
    squares = (values - np.mean(values, axis=0)) ** 2 * len(values) / (len(values) - 1)
    assert_mean(squares, expected)


def assert_same_mean(one, other):
    error = np.hypot(standard_error(one), standard_error(other))
    gap = np.abs(np.mean(one, axis=0) - np.mean(other, axis=0))
    assert np.all(gap <= STANDARD_ERRORS * error + 1e-6), (np.mean(one, 0), np.mean(other, 0))


def python(code, **options):
    """Run code in a new process, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        check=False,
        timeout=300,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def until(condition, patience=90):
    """The patience, in s, is only there to end a test that has failed."""
    deadline = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.03)
    return found


def descendants(process, word=""):
    """The live processes under one, with this word in their command."""
    found = []
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if word in " ".join(child.cmdline()) and is_alive(child):
                found.append(child)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
