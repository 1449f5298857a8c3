"""Run a node as a process: start-up errors, Ctrl-C and the exit status."""

from __future__ import annotations

import gc
import hashlib
import os
import signal
import socket
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from vip_core.compiled import on_first_compile
from vip_core.errors import VipError
from vip_core.precompile import precompile
from vip_ros import LAUNCHER_PID
from vip_ros.options import NODE_PARAMETERS
from vip_ros.runtime.parameters import refuse_misspelt
from vip_ros.runtime.transport import udp_only

STOPPED_EARLY, BAD_INPUT = 1, 2
TICK_S = 0.05  # time-outs and requests are noticed within this; commands follow the odometry
_LAUNCHER_PERIOD_S = 0.1  # a metre at full speed, in which the route is still being followed


class Program(Protocol):
    """What runs on a node. It goes on spinning after `interrupt` until it sets `exit_status`."""

    exit_status: int | None

    def interrupt(self) -> None: ...

    def close(self) -> None: ...


def run(
    name: str,
    build: Callable[[Node], Program],
    parts: Sequence[str] = (),
    clouds: bool = False,
    lossy: bool = False,
) -> int:
    """`parts` are compiled first.

    A node with `clouds` keeps shared memory, since UDP drops large best-effort messages.

    `lossy` is for a node whose peers are on the far side of a radio link.
    """
    if not clouds:
        os.environ.update(udp_only(os.environ, rclpy.get_rmw_implementation_identifier(), lossy))
    signals: list[int] = []
    # ROS's own handler would shut the context down, and no stop could be commanded after that.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    # A control step waits at most this long for a learning thread to hand the interpreter over.
    sys.setswitchinterval(0.0005)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = Node(name)
    on_first_compile(lambda: node.get_logger().info("compiling; this start takes longer"))
    claim = socket.socket(socket.AF_UNIX)
    try:
        refuse_misspelt(node, name)
        if name in NODE_PARAMETERS:  # all but a viewer
            _claim_name(node, claim)
        if not _compile(node, parts, lambda: bool(signals) or os.getppid() != LAUNCHER_PID):
            return 0
        program = build(node)
        # `ros2 launch` passes no SIGTERM on, and would leave a vehicle flying with no console.
        every(node, _LAUNCHER_PERIOD_S, partial(_watch_launcher, program))
        settle_memory()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while program.exit_status is None:
                executor.spin_once()
                if signals:
                    program.interrupt()
        finally:
            program.close()
        return program.exit_status
    except VipError as error:
        node.get_logger().fatal(str(error))
        return BAD_INPUT
    finally:
        node.destroy_node()
        rclpy.shutdown()
        claim.close()


def _claim_name(node: Node, claim: socket.socket) -> None:
    """A second graph's commands would reach the first one's vehicle. Linux frees the address of
    an abstract socket however its process ends."""
    name = node.get_fully_qualified_name()
    digest = hashlib.sha256(f"{node.context.get_domain_id()}{name}".encode()).hexdigest()
    try:
        claim.bind(f"\0vip-{digest}")
    except OSError:
        raise VipError(f"{name} is running already; end it, or give this one a namespace") from None


def _compile(node: Node, parts: Sequence[str], interrupted: Callable[[], bool]) -> bool:
    """False if it was interrupted. Nothing flies yet, so the node may then simply exit."""
    told = set()

    def tell(done: int, total: int) -> None:
        if interrupted():
            raise InterruptedError
        if done not in told:
            told.add(done)
            hint = "`vip compile` does this ahead of a flight"
            node.get_logger().info(f"compiling: {done} of {total} parts are done; {hint}")

    try:
        precompile(parts, tell)
    except InterruptedError:
        return False
    return True


def _watch_launcher(program: Program) -> None:
    if os.getppid() != LAUNCHER_PID:
        program.interrupt()


def settle_memory() -> None:
    """Hide what is loaded by now from the collector, whose full pass would delay a command."""
    gc.collect()
    gc.freeze()


def every(node: Node, period_s: float, callback: Callable[[], None]) -> Timer:
    """A timer on the machine's own clock, which runs even when `/clock` does not."""
    steady = Clock(clock_type=ClockType.STEADY_TIME)
    return node.create_timer(period_s, callback, clock=steady)


def now_s(node: Node) -> float:
    return float(node.get_clock().now().nanoseconds * 1e-9)
