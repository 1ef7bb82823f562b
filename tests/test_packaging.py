import os
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from kappanb.experiments.running.pool import usable_cores
from tests.helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FIRST_USE = """
import os, kappanb as kn
from kappanb import launching
assert "site-packages" in kn.__file__ and len(launching.tutorials()) == 9
pump = kn.examples.calcium_pump()
result = pump.run(seed=1)
assert abs(result.deterministic.loc[10.0, "v"] + 41.64) < 0.3
explorer = kn.Explorer(pump)
assert explorer.wait(120).noisy.equals(result.noisy)
explorer.close()
summary = pump.sweep({"k2": [0.1, 1]}, runs=2, keep_runs=False)
summary.save("sweep.parquet")
assert kn.load("sweep.parquet").summary().equals(summary.summary())
kn.figure(summary).savefig("sweep.png")
"""


@pytest.mark.parametrize("path", ["environment.yml", "binder/environment.yml"])
def test_the_environments_follow_pyproject(path):
    *conda, pip = yaml.safe_load((ROOT / path).read_text())["dependencies"]
    extras = PROJECT["optional-dependencies"]
    wanted = PROJECT["dependencies"] + extras["lab"] + extras["spatialkappa"] + extras["sbml"]
    assert [entry for entry in pip["pip"] if not entry.startswith("-")] == wanted
    assert PROJECT["requires-python"].replace(">", "python") in conda


def test_workers_follow_the_containers_limit(monkeypatch):
    monkeypatch.setenv("CPU_LIMIT", "1.0")
    assert usable_cores() == 1


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def uv(*arguments):
    return run(sys.executable, "-m", "uv", "--native-tls", *arguments)


def new_environment(folder):
    """Its variables, with no trace of the checkout."""
    uv("venv", "--seed", "--python", sys.executable, folder / "env")
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    path = f"{folder / 'env/bin'}{os.pathsep}{os.environ['PATH']}"
    return variables | {"PATH": path, "KAPPANB_CACHE": str(folder / "cache")}


@pytest.fixture
def checkout(tmp_path):
    """What git knows of the working tree, as a repository of its own."""
    copy = tmp_path / "checkout"
    listed = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.splitlines():
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, copy / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
        run("git", *command, cwd=copy)
    return copy


@pytest.mark.packaging
def test_a_wheel_with_the_lowest_versions(checkout, tmp_path):
    variables = new_environment(tmp_path)
    uv("build", "--wheel", "--out-dir", tmp_path, checkout)
    [wheel] = tmp_path.glob("*.whl")
    extras = PROJECT["optional-dependencies"].items()
    declared = PROJECT["dependencies"] + [r for name, rs in extras if name != "test" for r in rs]
    lowest = ["--resolution", "lowest-direct", *declared]
    uv("pip", "install", "--python", tmp_path / "env", *lowest, wheel)
    assert "compiling" in run("python", "-c", FIRST_USE, env=variables, cwd=tmp_path)


@pytest.mark.packaging
def test_an_install_from_git_that_is_read_only(checkout, tmp_path):
    variables = new_environment(tmp_path)
    uv("pip", "install", "--python", tmp_path / "env", f"git+{checkout.as_uri()}")
    [package] = tmp_path.glob("env/lib/*/site-packages/kappanb")
    before = set(package.rglob("*"))
    run("python", "-c", FIRST_USE, env=variables | {"PYTHONDONTWRITEBYTECODE": "1"}, cwd=tmp_path)
    assert set(package.rglob("*")) == before
    assert "Kappa 4" in run("kappanb", "check", "camkii_spine", env=variables, cwd=tmp_path)


@pytest.mark.packaging
def test_binders_post_build_leaves_nothing_to_compile(checkout, tmp_path):
    variables = new_environment(tmp_path)
    *_, pip = yaml.safe_load((ROOT / "binder/environment.yml").read_text())["dependencies"]
    uv("pip", "install", "--python", tmp_path / "env", *pip["pip"])
    run("binder/postBuild", env=variables, cwd=checkout)
    # An image keeps its files, but not their exact times.
    for path in tmp_path.glob("env/lib/*/site-packages/kappanb/**/*.py"):
        os.utime(path, (int(path.stat().st_mtime),) * 2)
    cached = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/kernels/**/*.bin")}
    code = f"{FIRST_USE}kn.examples.calcium_spread().run(engine='spatialkappa')"
    run(checkout / "binder/start", "python", "-c", code, env=variables, cwd=tmp_path)
    assert cached
    assert cached == {p: p.stat().st_mtime_ns for p in tmp_path.glob("cache/kernels/**/*.bin")}
