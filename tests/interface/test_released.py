"""A program that was written against a release keeps working: the interface may only grow.

Each file in released/ is the interface of one release, and is never edited.
"""

import json
from pathlib import Path

import pytest

from tests.interface.surface import surface

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


def breaks(old, new):
    for name, before in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif name.startswith("kappanb "):
            yield from (f"{name} lost {choice}" for choice in before if choice not in new[name])
        elif (before is None) != (new[name] is None):
            yield f"{name} is another kind of thing"
        elif before is not None:
            yield from (f"{name}: {cause}" for cause in broken_calls(before, new[name]))


def broken_calls(before, now):
    def positional(words):
        return [word.partition("=")[0] for word in words if not word.startswith("* ")]

    def defaults(words):
        return dict(word.removeprefix("* ").partition("=")[::2] for word in words)

    if positional(now)[: len(positional(before))] != positional(before):
        yield "the order of its parameters has changed"
    old, new = defaults(before), defaults(now)
    for name in old.keys() | new.keys():
        if name not in new:
            yield f"{name} is gone"
        elif name not in old and not new[name] and not name.startswith("*"):
            yield f"{name} is new, and has no default"
        elif old.get(name) and old[name] != new[name]:
            yield f"the default of {name} has changed"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_changed(release):
    released = json.loads(release.read_text(encoding="utf-8"))
    assert len(released) > 150
    assert list(breaks(released, surface())) == []


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        ({"f": ["a", "b=1", "d=2", "* c=None", "* e=3"], "g": None}, False),
        ({"f": ["a=0", "b=1", "c=None"]}, False),
        ({}, True),
        ({"f": None}, True),
        ({"f": ["a", "b=2", "* c=None"]}, True),
        ({"f": ["a", "* b=1", "* c=None"]}, True),
        ({"f": ["a", "d=2", "b=1", "* c=None"]}, True),
        ({"f": ["a", "b=1"]}, True),
        ({"f": ["a", "b=1", "* c=None", "* e"]}, True),
    ],
)
def test_what_counts_as_a_break(now, is_broken):
    assert bool(list(breaks({"f": ["a", "b=1", "* c=None"]}, now))) == is_broken
