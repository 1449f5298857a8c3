"""A graph as a launch description."""

from __future__ import annotations

import inspect
import signal
import sys
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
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
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from vip_bringup.graph import Argument, Part, ToolSpec, Values, refuse_misspelt, refuse_unknown

_BRAKING_TIME_S = "20"  # launch would otherwise escalate after 5 s, with the vehicle still moving
_FAILSAFE_TIME_S = "1800"  # the link stays while PX4 flies a failsafe, at most for a battery


def describe(arguments: list[Argument], nodes: Callable[[Values], list[Part]]) -> LaunchDescription:
    """Declare the arguments, and start what `nodes` makes of their values."""

    def start(context: LaunchContext) -> list[ExecuteProcess]:
        # Launch itself ignores an argument that it does not know, and a limit would be lost.
        refuse_unknown(_command_line_names(inspect.getfile(nodes)), [a.name for a in arguments])
        refuse_misspelt(context.launch_configurations, arguments)
        values = {each.name: context.launch_configurations[each.name] for each in arguments}
        return [_action(node) for node in nodes(values)]

    declared = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.description)
        for each in arguments
    ]
    interrupting = RegisterEventHandler(OnShutdown(on_shutdown=_pass_on_interrupt))
    return LaunchDescription([*declared, interrupting, OpaqueFunction(function=start)])


def _command_line_names(launch_file: str) -> list[str]:
    """Those that were typed for this very file, and not for one that includes it."""
    own = Path(launch_file).resolve()
    by_package = ("vip_bringup", own.name) in pairwise(sys.argv)
    if not by_package and own not in (Path(word).resolve() for word in sys.argv):
        return []
    return [word.partition(":=")[0] for word in sys.argv if ":=" in word]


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
        sigkill_timeout=_FAILSAFE_TIME_S if node.executable == "px4_link" else "5",
        on_exit=on_exit,
    )


def _typed(value: Any) -> Any:
    # Launch would read a string as YAML, and a folder named 2024 would become a number.
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
