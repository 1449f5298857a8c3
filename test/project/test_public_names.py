"""Users rely on every line of public_names.txt. Add lines, in sorted order; never remove one."""

import warnings
from pathlib import Path

import pytest

import vip_core
from support import public_names

LINES = Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines()
READ_FROM_DECLARATIONS = {
    "executable": public_names.executable_names,
    "field": public_names.field_names,
    "launch": public_names.launch_names,
    "option": public_names.option_names,
    "parameter": public_names.parameter_names,
}


def listed(kind):
    return {line for line in LINES if line.split()[0] == kind}


def assert_kept(kind, offered):
    offered = set(offered)
    if new := sorted(offered - listed(kind)):
        advice = "add these lines to test/project/public_names.txt, in sorted order:"
        warnings.warn("\n".join([advice, *new]), stacklevel=2)
    assert sorted(listed(kind) - offered) == [], "these public names are gone"


def test_the_list_is_sorted_and_every_line_is_of_a_kind_that_is_checked():
    assert sorted(set(LINES)) == LINES
    kinds = {line.split()[0] for line in LINES}
    assert kinds == {*READ_FROM_DECLARATIONS, "interface", "json", "python"}


@pytest.mark.parametrize("kind", READ_FROM_DECLARATIONS)
def test_no_declared_name_is_gone(kind):
    assert_kept(kind, READ_FROM_DECLARATIONS[kind]())


def test_no_python_name_or_argument_is_gone():
    """A member is listed by hand, when docs/python.md begins to name it."""
    exported = {f"python {name}" for name in vip_core.__all__}
    assert_kept("python", set(public_names.python_names()) & (listed("python") | exported))


def test_no_json_key_is_gone(tmp_path):
    assert_kept("json", public_names.json_names(tmp_path))


def test_no_topic_service_or_action_is_gone(world):
    assert_kept("interface", public_names.interface_names(world, listed("interface")))
