import importlib
import sys
import tomllib

import pytest

import kappanb
from tests.helpers import ROOT


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.codegen.CPUCodeLibrary._optimize_final_module",
        "numba.core.imputils.iternext_impl",
    ],
)
def test_a_numba_that_lacks_a_private_name_is_refused(name, monkeypatch):
    monkeypatch.setattr(kappanb, "native", importlib.import_module("kappanb.native"))
    for module in ("kappanb.native", "kappanb.native.numba_internals"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.delattr(name)
    words = rf"Numba \d.* lack numba.*{name.rpartition('.')[2]}.*pip install \"numba>="
    with pytest.raises(ImportError, match=words):
        importlib.import_module("kappanb.native")


def test_the_advice_follows_pyproject():
    from kappanb.native.numba_internals import TESTED

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(TESTED) < set(project["dependencies"])
