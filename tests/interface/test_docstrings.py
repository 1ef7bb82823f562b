"""Each public name explains itself, in NumPy's style, and its example runs."""

import doctest
import functools
import inspect
import re
import sys

import pytest
from numpydoc.docscrape import NumpyDocString

import kappanb as kn
from tests.helpers import python
from tests.interface.surface import attributes, exported, members, parameters

# These leave something in NEURON for good, or need it empty.
IN_OWN_PROCESS = ("kappanb.kappaneuron.", "kappanb.attach", "kappanb.Chemistry")


def documented():
    """Each function, class, method and property once, by the first name that it has."""
    seen = {}
    for name, value in exported():
        if inspect.isclass(value) or inspect.isfunction(value):
            seen.setdefault(value, name)
        for member, held in members(value).items() if inspect.isclass(value) else ():
            held = getattr(held, "__func__", held)
            is_code = isinstance(held, property | functools.cached_property) or callable(held)
            if is_code and not member.startswith("_"):
                seen.setdefault(held, f"{name}.{member}")
    return {name: value for value, name in seen.items()}


def own_doc(value):
    return inspect.cleandoc(value.__doc__ or "")


def named_in(sections):
    """Entries with a type and a description. One may stand for several names."""
    entries = (entry for section in sections for entry in section if entry.type and entry.desc)
    return {name.strip().lstrip("\\*") for entry in entries for name in entry.name.split(",")}


def lacks(value):
    doc = NumpyDocString(own_doc(value))
    if not "".join(doc["Summary"]):
        yield "a summary"
    if not callable(value):  # a property
        return
    is_error = inspect.isclass(value) and issubclass(value, BaseException)
    wanted, given = {p.name for p in parameters(value)}, named_in([doc["Parameters"]])
    # Users only receive these.
    if not (is_error or value is kn.Chemistry):
        yield from (f"the parameter {name}" for name in sorted(wanted - given))
    yield from (f"a parameter for the entry {name}" for name in sorted(given - wanted))
    if inspect.isclass(value):
        described = given | named_in([doc["Attributes"]]) | members(value).keys()
        for base in value.__mro__[1:] if is_error else ():
            described |= named_in([NumpyDocString(own_doc(base))["Attributes"]])
        yield from (f"the attribute {name}" for name in sorted(attributes(value) - described))
    else:
        returns = inspect.signature(value).return_annotation not in (None, "None")
        if returns and not (doc["Returns"] or doc["Yields"]):
            yield "Returns"
        if re.search(r"^\s+raise \w", inspect.getsource(value), re.M) and not doc["Raises"]:
            yield "Raises"
    if not doctest.DocTestParser().get_examples("\n".join(doc["Examples"])):
        yield "an example"


def run_example(name, value, names=None):
    """How many of its statements went wrong. It has `kn`, as the manual's examples do."""
    test = doctest.DocTestParser().get_doctest(own_doc(value), {}, name, None, None)
    test.globs = {"kn": kn, "__name__": "example"} if names is None else names
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed


PUBLIC = documented()


def test_each_public_name_is_documented():
    assert len(PUBLIC) > 100
    assert {name: gaps for name, value in PUBLIC.items() if (gaps := list(lacks(value)))} == {}


def test_no_example_is_skipped():
    assert [name for name, value in PUBLIC.items() if "+SKIP" in own_doc(value)] == []


def test_the_check_sees_what_is_missing():
    def scale(size, factor=2) -> float:
        """Scale it.

        Parameters
        ----------
        size : float
            In µm.
        old : int
            Gone.
        """
        if size < 0:
            raise ValueError(size)
        return size * factor

    assert list(lacks(scale)) == [
        "the parameter factor",
        "a parameter for the entry old",
        "Returns",
        "Raises",
        "an example",
    ]


@pytest.mark.parametrize(
    "name",
    [n for n, v in PUBLIC.items() if ">>>" in own_doc(v) and not n.startswith(IN_OWN_PROCESS)],
)
def test_an_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_example(name, PUBLIC[name]) == 0


@pytest.mark.parametrize("prefix", IN_OWN_PROCESS)
def test_the_examples_that_use_neuron(prefix, tmp_path):
    code = f"""
        import sys
        sys.path[:0] = {sys.path!r}
        from tests.interface.test_docstrings import PUBLIC, run_example
        names = [name for name in PUBLIC if name.startswith({prefix!r})]
        assert names
        # An old script keeps its rules for good, so the examples of their methods share them.
        shared = {{"kn": sys.modules["kappanb"]}} if "kappaneuron" in {prefix!r} else None
        sys.exit(sum(run_example(name, PUBLIC[name], shared) for name in names))"""
    python(code, cwd=tmp_path)
