"""The user's NMODL files, compiled once into the cache under a digest of their content."""

from __future__ import annotations

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib import util
from pathlib import Path

from kappanb.experiments.description.mechanisms import Files
from kappanb.folders import cache_folder

_COLOURS = re.compile(r"\x1b\[[\d;]*m")
MOST_LINES = 30  # of the compiler's complaint


def library(files: Files) -> Path:
    """The compiled files. Of several processes that want them, one compiles and the rest wait."""
    import fcntl

    # A library is linked to one installation of NEURON, and names it by its path.
    neuron = util.find_spec("neuron")
    origin = neuron.origin if neuron else None
    installation = origin and (origin, os.stat(origin).st_mtime_ns)
    key = hashlib.sha256(repr((files, installation, platform.machine())).encode()).hexdigest()
    folder = cache_folder().absolute() / "mechanisms" / key[:24]
    compiled = folder / "libnrnmech.so"
    if not compiled.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not compiled.exists():
                _compile(files, compiled)
    return compiled


def _compile(files: Files, target: Path) -> None:
    tool = _tool()
    print("kappanb: compiling the cell's mechanisms, once", file=sys.stderr, flush=True)
    # Not in the cache, whose path may have spaces, which make cannot take.
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files:
            Path(scratch, name).write_bytes(content)
        done = subprocess.run(
            [tool], cwd=scratch, capture_output=True, text=True, errors="replace", check=False
        )
        made = next(Path(scratch).glob("*/libnrnmech.*"), None)
        if done.returncode or made is None:
            said = _COLOURS.sub("", done.stderr).partition("Traceback (most recent call last)")[0]
            lines = [line for line in (said or done.stdout).splitlines() if line.strip()]
            complaint = "\n".join(lines[-MOST_LINES:]).replace(f"{scratch}/", "")
            raise RuntimeError(f"nrnivmodl could not compile the mechanisms:\n{complaint}")
        partial = target.with_suffix(f".{os.getpid()}.partial")
        shutil.copy(made, partial)
        partial.replace(target)


def _tool() -> str:
    compiler = os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "c++"
    for program in (shlex.split(compiler)[0], "make"):
        if not shutil.which(program):
            raise RuntimeError(
                f"NMODL mechanisms need a C++ compiler and make, and '{program}' is not there. "
                "Install them (Debian: apt install g++ make; macOS: xcode-select --install; "
                "conda: conda install cxx-compiler make), or name your compiler in CXX"
            )
    beside_python = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    if tool := shutil.which("nrnivmodl", path=beside_python):
        return tool
    raise RuntimeError("NMODL mechanisms need NEURON's nrnivmodl, which is not on PATH")
