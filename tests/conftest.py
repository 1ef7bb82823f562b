import os
import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import kappanb as kn
from tests.parameters.watching import covering

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules are loaded. That differs with the tests
# that a process has run before, and would give a seeded test other examples from run to run.
providers._get_local_constants = lambda: providers._local_constants
os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
# The Java runs of the tests are too short to repay its optimising compiler.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.environ.get("KAPPANB_CHECK_INDICES"):
        from kappanb.native import checking

        checking.report_to(os.dup(2))  # nothing is being captured at this point


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    names = [name for mark in item.iter_markers("parameters") for name in mark.args]
    if not names:
        return (yield)
    with covering(*names):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything installed, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("KAPPANB_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def mechanism_folder(tmp_path_factory):
    """The NMODL files of tests/mechanisms, compiled."""
    if not (shutil.which("c++") or shutil.which("g++")):
        pytest.skip("nrnivmodl needs a C++ compiler, and there is none")
    folder = tmp_path_factory.mktemp("mechanisms")
    tool = Path(sys.executable).with_name("nrnivmodl")
    source = Path(__file__).with_name("mechanisms")
    done = subprocess.run([tool, source], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.fixture(scope="session")
def _loaded_neuron(mechanism_folder):
    import neuron

    assert neuron.load_mechanisms(str(mechanism_folder))
    neuron.h.load_file("stdrun.hoc")
    return neuron.h


@pytest.fixture
def h(_loaded_neuron):
    """This process's NEURON with the test mechanisms, emptied again afterwards."""
    from kappanb.coupling.membrane import membrane

    h = _loaded_neuron
    h.dt, h.celsius, h.steps_per_ms = 0.025, 34, 40
    yield h
    for attachment in list(membrane().clients):
        attachment.detach()
    h.CVode().active(False)
    h.ParallelContext().nthread(1)
    for section in list(h.allsec()):
        h.delete_section(sec=section)


@pytest.fixture(scope="session")
def spatialkappa():
    from kappanb.engines.spatialkappa import jars

    try:
        jars.find()
    except jars.SpatialKappaError:
        pytest.skip("SpatialKappa is not installed: run `kappanb install-spatialkappa`")


@pytest.fixture
def pump():
    return kn.examples.calcium_pump()


@pytest.fixture
def thin(pump):
    return pump.with_values({"spine.head_diameter": 0.2})


@pytest.fixture(params=["stochastic", "deterministic"])
def engine(request):
    return request.param


@pytest.fixture
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", kn.KappaWarning)
        yield
