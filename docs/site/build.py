"""Build the manual, the reference and the executed tutorials into one site: `make docs`."""

from __future__ import annotations

import importlib
import inspect
import os
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
BUILD = ROOT / "build"
MODULES = ("kappanb", "kappanb.examples", "kappanb.widgets", "kappanb.kappaneuron")


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}\n", *pages, "```\n"])


def reference_page(name: str) -> str:
    module = importlib.import_module(name)
    lines = [name, "=" * len(name), "", f".. automodule:: {name}"]
    for member in module.__all__:
        value = getattr(module, member)
        if inspect.isclass(value):
            # Its members are those that kappanb's own classes give it.
            foreign = (base for base in value.__mro__ if not base.__module__.startswith("kappanb"))
            inherited = f"   :inherited-members: {', '.join(base.__name__ for base in foreign)}"
            lines += ["", f".. autoclass:: {name}.{member}", "   :members:", inherited]
        elif inspect.isfunction(value):
            lines += ["", f".. autofunction:: {name}.{member}"]
    return "\n".join([*lines, ""])


def gather(source: Path) -> None:
    """The pages keep their places, so that their links work here as they do in a clone."""
    shutil.rmtree(source, ignore_errors=True)
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns(HERE.name))
    shutil.copytree(ROOT / "notebooks", source / "notebooks", ignore=shutil.ignore_patterns(".*"))
    (source / "reference").mkdir()
    for name in MODULES:
        (source / "reference" / f"{name}.rst").write_text(reference_page(name), encoding="utf-8")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    tutorials = sorted(path.stem for path in (source / "notebooks").glob("*.ipynb"))
    index = (
        readme
        + contents("Tutorials", [f"notebooks/{stem}" for stem in tutorials])
        + contents("Manual", re.findall(r"^\| \[.*?\]\((docs/\S+)\.md\)", readme, re.MULTILINE))
        + contents("Reference", [f"reference/{name}" for name in MODULES])
    )
    (source / "index.md").write_text(index, encoding="utf-8")


def main() -> int:
    source, startup = BUILD / "source", BUILD / "ipython" / "profile_default" / "startup"
    gather(source)
    startup.mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / "pictures.py", startup)
    os.environ["IPYTHONDIR"] = str(BUILD / "ipython")
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = ["--fail-on-warning", "--fresh-env", "--quiet", "--conf-dir", str(HERE)]
    if not (failed := build_main([*options, str(source), str(BUILD / "site")])):
        print(f"The site is at {BUILD / 'site' / 'index.html'}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
