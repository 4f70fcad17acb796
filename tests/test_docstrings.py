"""`help` is enough to use each public name."""

import dataclasses
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import stocktree as st


def members(name):
    """A public object and, for a class, its public methods and properties."""
    found = getattr(st, name)
    own = vars(found).items() if inspect.isclass(found) else ()
    kinds = classmethod | property
    methods = [
        getattr(found, key)
        for key, value in own
        if not key.startswith("_") and (inspect.isfunction(value) or isinstance(value, kinds))
    ]
    return [found, *methods]


def documented_arguments(member):
    if not inspect.isclass(member):
        return [] if isinstance(member, property) else list(inspect.signature(member).parameters)
    if inspect.isabstract(member) or issubclass(member, Exception):
        return []
    fields = [field.name for field in dataclasses.fields(member)] if dataclasses.is_dataclass(member) else None
    return fields or list(inspect.signature(member).parameters)


@pytest.mark.parametrize("name", st.__all__)
def test_a_docstring_explains_every_argument_and_the_result(name):
    for member in members(name):
        text = member.__doc__
        assert text, member
        arguments = [word for word in documented_arguments(member) if word != "self" and not word.startswith("_")]
        assert [word for word in arguments if not re.search(rf"^ +\**{word}: ", text, re.MULTILINE)] == [], member
        if arguments and not inspect.isclass(member) and inspect.signature(member).return_annotation is not None:
            assert "Returns:" in text, member
        assert "docs/" not in text, "a wheel does not carry the docs"


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
@pytest.mark.parametrize("name", ["the package", *st.__all__])
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = [member.__doc__ for member in (members(name) if name in st.__all__ else [st])]
    assert ">>> " in texts[0]
    failures = []
    for text in texts:
        examples = doctest.DocTestParser().get_doctest(text, {"st": st}, name, name, 0)
        doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples, out=failures.append)
    plt.close("all")
    assert not failures, "".join(failures)
