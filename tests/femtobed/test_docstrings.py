"""Every public name documents its parameters or attributes, and has an example that holds."""

import dataclasses
import doctest
import inspect
import re

import pytest

import femtobed

NAMES = sorted(set(femtobed.__all__) - {"__version__"})


def described(thing, section):
    """The names that have an entry in this section of a Google-style docstring."""
    found = re.search(rf"(?m)^{section}:\n((?: .*\n?)+)", inspect.getdoc(thing))
    return re.findall(r"(?m)^ {4}\*{0,2}(\w+)(?: \(.*?\))?: \S", found[1] if found else "")


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_and_attribute_is_described(name):
    thing = getattr(femtobed, name)
    if inspect.isfunction(thing):
        assert described(thing, "Args") == parameters(thing)
        assert "\nReturns:\n" in inspect.getdoc(thing)
        return
    if dataclasses.is_dataclass(thing):
        fields = [field for field in inspect.get_annotations(thing) if not field.startswith("_")]
        assert described(thing, "Attributes") == fields
    elif "__init__" in vars(thing):
        assert described(thing, "Args") == parameters(thing)
    for key, method in vars(thing).items():
        if inspect.isfunction(method) and not key.startswith("_"):
            assert described(method, "Args") == parameters(method), key


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.long) if n == "paper" else n for n in NAMES]
)
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, complaints = getattr(femtobed, name), []
    examples = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples, out=complaints.append)
    assert outcome.attempted, f"{name} has no example."
    assert not outcome.failed, "".join(complaints)
