from pathlib import Path

import pytest

from tests.native import tiny
from tests.native.processes import python_with

CHECKED = {"KAPPANB_CHECK_INDICES": "1"}


def report(how, index, length):
    lines = Path(tiny.__file__).read_text().splitlines()
    [line] = [n for n, text in enumerate(lines, 1) if text.endswith(f"# {how}")]
    return f"tests/native/tiny.py:{line}: index {index} of an array of length {length}\n"


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """It holds the unchecked code already, which the mode must not take for its own."""
    cache = tmp_path_factory.mktemp("cache")
    assert python_with(cache, "-m", "tests.native.tiny", tiny.READ, 2).stdout == "30\n"
    return cache


@pytest.mark.parametrize(("how", "index", "length"), [("WRITE", -1, 3), ("FIELD", 2, 2)])
def test_a_bad_index_is_reported_with_its_line(cache, how, index, length):
    done = python_with(cache, "-m", "tests.native.tiny", getattr(tiny, how), index, **CHECKED)
    assert (done.returncode != 0, done.stdout) == (True, "")
    assert report(how, index, length) in done.stderr


def test_it_fails_a_test_and_the_report_is_not_lost(cache, tmp_path):
    (tmp_path / "test_indices.py").write_text(
        "from tests.native.tiny import *\n"
        "def test_good(): assert [use(READ, 0), use(WRITE, 2), use(FIELD, 1)] == [10, 7, 50]\n"
        "def test_bad(): use(READ, 3)\n"
    )
    options = ["-v", "-p", "tests.conftest", "-p", "no:cacheprovider", "--rootdir", tmp_path]
    done = python_with(cache, "-m", "pytest", *options, tmp_path, **CHECKED)
    assert done.returncode != 0
    assert "test_good PASSED" in done.stdout
    assert "test_bad PASSED" not in done.stdout
    assert report("READ", 3, 3) in done.stderr
