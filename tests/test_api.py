"""The public API is a promise, so its page must be exact."""

import inspect
import re

import pytest

import bitmend
from support.outside import CHECKOUT

MANUAL = (CHECKOUT / "docs/python.md").read_text()
PUBLIC = {name: getattr(bitmend, name) for name in bitmend.__all__}
CALLS = re.findall(
    r"(\w+)\(([\w*, ]*)\)(?=[`.])", re.sub(r"```.*?```", "", MANUAL, flags=re.DOTALL)
)
OF_A_USERS_PORT = {("write", "words"), ("read", "count")}


def parameters_of(function):
    bare = [
        each.replace(default=each.empty, annotation=each.empty)
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(bare))[1:-1]


def test_each_public_name_is_its_own_and_is_documented():
    for name, thing in PUBLIC.items():
        assert getattr(thing, "__name__", name) == name
        assert re.search(rf"`{name}\b", MANUAL), name


@pytest.mark.parametrize(("name", "parameters"), sorted(set(CALLS) - OF_A_USERS_PORT))
def test_a_documented_call_has_the_parameters_of_the_code(name, parameters):
    owners = [bitmend, *filter(inspect.isclass, PUBLIC.values())]
    functions = [getattr(owner, name) for owner in owners if callable(getattr(owner, name, None))]

    assert parameters in list(map(parameters_of, functions))


@pytest.mark.parametrize("page", sorted(CHECKOUT.glob("docs/**/*.md")), ids=lambda page: page.name)
def test_the_manual_imports_only_public_names(page):
    assert not re.search(r"(from|import) bitmend\.", page.read_text())
