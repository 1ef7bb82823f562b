"""Opening what the command line names, and starting JupyterLab or Voilà on it."""

from __future__ import annotations

import importlib.util
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import kappanb as kn
from kappanb.language.diagnostics import suggest
from kappanb.language.model import program_of

# The file names reach the notebook as data in its environment, never as code.
FILES_SETTING = "KAPPANB_APP_FILES"
_APP_CODE = "from kappanb.launching import app_explorer\napp_explorer()"
_END_ABANDONED_KERNELS = [
    f"--MappingKernelManager.cull_{n}=60" for n in ("interval", "idle_timeout")
]


class OpenedFile(NamedTuple):
    experiment: kn.Experiment
    saved: kn.Result | kn.Ensemble | kn.Measurements | None = None

    @property
    def model(self) -> kn.Model:
        return self.experiment.model


def open_any(
    names: Sequence[str],
    dialect: int | None = None,
    time_units: str | None = None,
    molecules_per_unit: float | None = None,
) -> OpenedFile:
    """A model's files, or one saved file, or the name of an example."""
    first, examples = Path(names[0]), kn.examples.__all__
    is_example = names[0] in examples and not first.is_file()
    if not is_example and not first.exists():
        hint = "" if first.suffix else suggest(names[0], examples)
        raise ValueError(f"there is no file or example '{first}'{hint}")
    if not is_example and first.suffix.lower() not in (".toml", ".parquet"):
        options = {
            "dialect": dialect,
            "time_units": time_units,
            "molecules_per_unit": molecules_per_unit,
        }
        given: dict[str, Any] = {
            name: value for name, value in options.items() if value is not None
        }
        experiment = kn.Experiment(model := kn.Model.from_file(*names, **given), spine=None)
        duration = program_of(model).duration or experiment.duration
        return OpenedFile(replace(experiment, duration=duration))
    if len(names) > 1 or dialect or time_units or molecules_per_unit is not None:
        raise ValueError(
            f"{first} is a whole experiment: "
            "more files, --dialect, --time-units and --molecules-per-unit are for a model's files"
        )
    loaded = getattr(kn.examples, names[0])() if is_example else kn.load(first)
    if isinstance(loaded, kn.Fit) and not isinstance(loaded := loaded.experiment, kn.Experiment):
        raise ValueError(f"{first} is a fit of several experiments; save the one that you want")
    return (
        OpenedFile(loaded)
        if isinstance(loaded, kn.Experiment)
        else OpenedFile(loaded.experiment, loaded)
    )


def tutorials() -> list[Path]:
    """In the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parent
    folder = (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )
    return sorted(folder.glob("*.ipynb"))


def copy_tutorials(folder: Path) -> list[Path]:
    """A notebook that is there already stays as it is."""
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in tutorials():
        try:
            with open(folder / notebook.name, "xb") as copy:
                copy.write(notebook.read_bytes())
        except FileExistsError:
            continue
    return [folder / notebook.name for notebook in tutorials()]


def lab(folder: Path, port: int | None, browser: bool) -> int:
    _require("jupyterlab")
    first = copy_tutorials(folder)[0]
    options = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.default_url=/lab/tree/{first.name}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")  # in a container there is no one else
    return _serve(["jupyterlab", "--ip=127.0.0.1", *options], port, browser, {})


def app(
    names: Sequence[str],
    port: int | None,
    browser: bool,
    token: bool = False,
    reading: Sequence[Any] = (),
) -> int:
    """`reading` is what `open_any` takes after the names.

    A script that gives a port relies on the bare address, so there a token must be asked for.
    """
    _require("voila")
    names = list(names) or ["calcium_pump"]
    open_any(names, *reading)  # so that a fault shows here, and not in the browser
    absolute = [str(Path(name).resolve()) if Path(name).exists() else name for name in names]
    cell = {"cell_type": "code", "id": "app", "source": _APP_CODE, "metadata": {}}
    notebook = {
        "cells": [cell | {"outputs": [], "execution_count": None}],
        "metadata": {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
        },
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kappanb.ipynb"
        path.write_text(json.dumps(notebook))
        command = ["kappanb.app_server", str(path), "--Voila.ip=127.0.0.1", *_END_ABANDONED_KERNELS]
        if token or not port:
            command.append("--Voila.auto_token=True")
        else:
            print(
                "kappanb: with --port there is no login, so other users of this machine can "
                "reach the app and run code as you. Add --token to keep them out.",
                file=sys.stderr,
            )
        return _serve(command, port, browser, {FILES_SETTING: json.dumps([absolute, *reading])})


def app_explorer() -> kn.Explorer:
    return kn.Explorer(open_any(*json.loads(os.environ[FILES_SETTING])).experiment)


def _require(package: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise ImportError(f"this needs {package}: pip install {package}")


def _serve(command: list[str], port: int | None, browser: bool, environment: dict[str, str]) -> int:
    options = ([f"--port={port}"] if port else []) + ([] if browser else ["--no-browser"])
    # With no display NEURON has no graphics anyway, and would say so in each notebook.
    has_display = "DISPLAY" in os.environ or sys.platform == "win32"
    defaults = {} if has_display else {"NEURON_MODULE_OPTIONS": "-nogui"}
    server = subprocess.Popen(
        [sys.executable, "-m", *command, *options], env=defaults | dict(os.environ) | environment
    )
    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    signal.signal(signal.SIGINT, lambda *_: server.terminate())
    return server.wait()
