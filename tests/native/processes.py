import os
import subprocess
import sys

from tests.helpers import ROOT


def python_with(cache, *arguments, **settings):
    """Run Python with a cache of its own, and only the given settings of Numba and the kernels."""
    ignored = ("NUMBA_", "KAPPANB_CHECK_INDICES", "PYTEST_")
    variables = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=variables | {"KAPPANB_CACHE": str(cache)} | settings,
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
        timeout=300,
    )
