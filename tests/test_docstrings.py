"""Every public name says what it takes and returns, and shows an example."""

import inspect
import re

import pytest
from support import surface

PUBLIC = {name: value for name, value in surface.exported().items() if callable(value)}


def unnamed(function, text):
    names = set(surface.arguments(function)) - {"self", "cls"}
    return sorted(name for name in names if not re.search(rf"\b{name}\b", text))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_its_result_and_an_example(name):
    value = PUBLIC[name]
    text = value.__doc__ or ""
    described = re.findall(r"^\s+([\w*, ]+):\s", text, re.MULTILINE)
    described += re.findall(r"Also\s+called\s+`(\w+)`", text)
    assert unnamed(value, " ".join(described)) == []
    assert inspect.isclass(value) or "Returns:" in text
    assert re.search(r"Examples:.*>>> ", text, re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_public_methods_name_their_arguments(name):
    cls, gaps = PUBLIC[name], {}
    for member in surface.members(cls):
        if function := surface.function_of(inspect.getattr_static(cls, member, None)):
            text = inspect.getdoc(getattr(cls, member)) or ""
            if missing := unnamed(function, text) or not text:
                gaps[member] = missing
    assert gaps == {}
