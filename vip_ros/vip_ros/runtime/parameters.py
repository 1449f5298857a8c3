"""ROS parameters, with descriptors and ranges, from the core's declarations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from vip_core.errors import ParameterError, VipError
from vip_core.parameters import Declaration, Parameters
from vip_core.spelling import MISSPELT, suggestion
from vip_ros.options import NODE_PARAMETERS

Group = TypeVar("Group", bound=Parameters)


def declare(node: Node, group: type[Group], live: bool = False) -> Group:
    """Declare a group and return its values. Only a `live` group can be changed later."""
    values = {}
    for declaration in group.declarations():
        descriptor = _descriptor(declaration, live)
        try:
            declared = node.declare_parameter(declaration.name, declaration.default, descriptor)
        except Exception as error:  # rclpy's classes differ between distributions
            raise ParameterError(
                f"{declaration.name} must be {declaration.allowed}: {error}"
            ) from None
        values[declaration.name] = declared.value
    return group(**values)


def given(node: Node) -> set[str]:
    """The names that the node was started with. rclpy has no public list of them."""
    return set(node._parameter_overrides)


def refuse_misspelt(node: Node, executable: str) -> None:
    """ROS ignores a parameter that a node does not declare, and a limit would be lost.

    One that resembles none of the node's own may come from a file that other nodes share.
    """
    names = {
        name: [each for group in groups for each in group.declarations()]
        for name, groups in NODE_PARAMETERS.items()
    }
    own = {each.short_name: each.name for each in names.get(executable, ())}
    anyones = {each.name for declared in names.values() for each in declared}
    for name in sorted(given(node) - anyones):
        if suggestion(name, [*own, *own.values()], MISSPELT):
            raise ParameterError(f"unknown parameter {name!r}{suggestion(name, own.values())}")


def watch(node: Node, current: Group, apply: Callable[[Group], None]) -> None:
    """Call `apply` with each valid change to a live group; refuse any other with the reason."""
    names = {declaration.name for declaration in current.declarations()}

    def on_set(parameters: list[Any]) -> SetParametersResult:
        nonlocal current
        try:
            changed = current.changed(**{p.name: p.value for p in parameters if p.name in names})
            if changed != current:
                apply(changed)
        except VipError as error:
            node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        current = changed
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _descriptor(declaration: Declaration, live: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declaration.help,
        additional_constraints=declaration.allowed,
        read_only=not live,
    )
    if declaration.bounds is not None:
        low, high = declaration.bounds
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
            descriptor.dynamic_typing = True  # people type 8 for 8.0
    return descriptor
