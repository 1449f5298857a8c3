"""A graph as a launch description."""

from __future__ import annotations

import signal
from collections.abc import Callable
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.events.process import SignalProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from vip_bringup.graph import Argument, Part, ToolSpec, Values
from vip_core.spelling import suggestion

_BRAKING_TIME_S = "20"  # launch would otherwise escalate after 5 s, with the vehicle still moving


def describe(arguments: list[Argument], nodes: Callable[[Values], list[Part]]) -> LaunchDescription:
    """Declare the arguments, and start what `nodes` makes of their values."""

    def start(context: LaunchContext) -> list[ExecuteProcess]:
        _warn_of_misspellings(context, [each.name for each in arguments])
        values = {each.name: context.launch_configurations[each.name] for each in arguments}
        return [_action(node) for node in nodes(values)]

    declared = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.description)
        for each in arguments
    ]
    interrupting = RegisterEventHandler(OnShutdown(on_shutdown=_pass_on_interrupt))
    return LaunchDescription([*declared, interrupting, OpaqueFunction(function=start)])


def _warn_of_misspellings(context: LaunchContext, known: list[str]) -> None:
    """Launch ignores an unknown argument. It may be an including file's, so this only warns."""
    for name in context.launch_configurations.keys() - known:
        if hint := suggestion(name, known, 0.8):
            get_logger("vip").warning(f"the argument {name} is ignored{hint}")


def _pass_on_interrupt(event: Any, context: LaunchContext) -> list[EmitEvent]:
    """On a terminal, launch takes SIGINT for a Ctrl-C that the nodes got too, and lets them fly on.

    One from `docker stop` or `kill` reaches only launch. A second one does a node no harm.
    """

    def running(action: ExecuteProcess) -> bool:
        return isinstance(action, Node) and "pid" in (action.process_details or {})

    if not event.due_to_sigint or context.noninteractive:
        return []
    return [EmitEvent(event=SignalProcess(signal_number=signal.SIGINT, process_matcher=running))]


def _action(node: Part) -> ExecuteProcess:
    on_exit = Shutdown() if node.vital else None
    if isinstance(node, ToolSpec):
        return ExecuteProcess(cmd=node.words, output="screen", on_exit=on_exit)
    return Node(
        package="vip_ros",
        executable=node.executable,
        namespace=node.namespace or None,
        parameters=[{name: _typed(value) for name, value in node.parameters.items()}],
        remappings=list(node.remappings.items()),
        output="screen",
        sigterm_timeout=_BRAKING_TIME_S,
        on_exit=on_exit,
    )


def _typed(value: Any) -> Any:
    # Launch would read a string as YAML, and a folder named 2024 would become a number.
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
