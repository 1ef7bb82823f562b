import shutil

import pytest

from tests.native.processes import python_with


def second_item(cache, **settings):
    """Returns what the process said on the way."""
    done = python_with(cache, "-m", "tests.native.tiny", 0, 1, **settings)
    assert done.stdout == "20\n", done.stderr
    return done.stderr


def contents(cache):
    files = [path for path in cache.rglob("*") if path.is_file() and path.stat().st_size]
    return {path: path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert "compiling" in second_item(cache)
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def test_a_file_that_is_cut_off_is_compiled_anew_and_once(cache):
    for path, content in contents(cache).items():
        path.write_bytes(content[: len(content) // 2])
    assert "is damaged, and is compiled anew" in second_item(cache)
    mended = {path: path.stat().st_mtime_ns for path in contents(cache)}
    assert second_item(cache) == ""
    assert mended == {path: path.stat().st_mtime_ns for path in contents(cache)}


def test_no_damage_goes_unnoticed(cache):
    from kappanb.native.cache import read

    [(path, content)] = contents(cache).items()
    assert read(path).symbol.startswith("cfunc.")
    for at in range(0, len(content), len(content) // 50):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            path.write_bytes(damaged)
            assert read(path) is None
    # As when a folder is restored under another processor's name
    path.write_bytes(content)
    assert read(path.parent.rename(path.parent.with_name("other")) / path.name) is None


def test_two_kinds_of_processor_share_no_file(cache):
    first = contents(cache)
    assert "compiling" in second_item(cache, NUMBA_CPU_NAME="generic")
    both = contents(cache)
    assert first.items() < both.items()


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert "set KAPPANB_CACHE" in second_item(tmp_path / "file" / "cache")
