"""public_names.txt pins what the manual shows. A line goes only with a step in the changelog."""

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
    assert sorted(listed(kind) - set(offered)) == [], "these public names are gone"


def test_the_manual_shows_every_name_that_is_pinned():
    assert [line for line in LINES if not public_names.is_shown(line)] == []


def test_the_list_is_sorted_and_every_line_is_of_a_kind_that_is_checked():
    assert sorted(set(LINES)) == LINES
    kinds = {line.split()[0] for line in LINES}
    assert kinds == {*READ_FROM_DECLARATIONS, "interface", "json", "python"}


@pytest.mark.parametrize("kind", READ_FROM_DECLARATIONS)
def test_no_declared_name_is_gone(kind):
    assert_kept(kind, READ_FROM_DECLARATIONS[kind]())


def test_no_python_name_or_argument_is_gone():
    assert {f"python {name}" for name in vip_core.__all__} <= listed("python")
    assert_kept("python", public_names.python_names())


def test_no_json_key_is_gone(tmp_path):
    assert_kept("json", public_names.json_names(tmp_path))


def test_no_topic_service_or_action_is_gone(world):
    assert_kept("interface", public_names.interface_names(world, listed("interface")))
