"""Every public name has an example in its docstring, and each example runs."""

import doctest
import inspect

import numpy as np
import pytest

import parwg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def public_names():
    """The package's, and the methods that users call on its classes."""
    for name in parwg.__all__:
        yield name, (value := getattr(parwg, name))
        for key, member in vars(value).items() if inspect.isclass(value) else ():
            if not key.startswith("_") and inspect.isroutine(member):
                yield f"{name}.{key}", getattr(value, key)


NAMES = dict(public_names())


@pytest.mark.parametrize("name", NAMES)
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"parwg": parwg, "np": np}
    example = doctest.DocTestParser().get_doctest(NAMES[name].__doc__ or "", names, name, None, None)
    assert example.examples
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert not doctest.DocTestRunner(optionflags=flags).run(example).failed
