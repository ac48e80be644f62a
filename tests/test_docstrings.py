"""The docstrings of everything public are complete, and their examples print what they show."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import ros
from tests.released.record import is_called, parameters, public_objects

MEMBERS = {
    path: thing
    for path, thing in public_objects().items()
    if not path.rpartition(".")[2].startswith("_")
}
PUBLIC = {
    path: thing
    for path, thing in MEMBERS.items()
    if inspect.isroutine(thing) or (inspect.isclass(thing) and not issubclass(thing, Exception))
}
CALLED = {path: thing for path, thing in PUBLIC.items() if is_called(thing)}


def section(thing, title):
    pattern = rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)"
    found = re.search(pattern, inspect.cleandoc(thing.__doc__ or ""), re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.parametrize("path", PUBLIC)
def test_the_example_prints_what_it_shows(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, report = {"ros": ros, "np": np, "pd": pd}, []
    example = doctest.DocTestParser().get_doctest(PUBLIC[path].__doc__, names, path, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("path", CALLED)
def test_each_parameter_has_a_type_and_a_description(path):
    entries = re.findall(r"^(\w[\w, ]*) : \S.*\n +\S", section(CALLED[path], "Parameters"), re.M)
    documented = [name for entry in entries for name in entry.split(", ")]
    assert sorted(documented) == sorted(name for name, *_ in parameters(CALLED[path]))


@pytest.mark.parametrize("path", [path for path in CALLED if inspect.isroutine(CALLED[path])])
def test_what_is_returned_is_described(path):
    returns = inspect.signature(CALLED[path]).return_annotation not in (None, "None")
    assert bool(section(CALLED[path], "Returns")) == returns


def test_every_property_has_its_line():
    properties = {path: own for path, own in MEMBERS.items() if isinstance(own, property)}
    assert properties and not [path for path, own in properties.items() if not own.__doc__]
