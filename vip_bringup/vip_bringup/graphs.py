"""The graphs. `ros2 launch` and `python -m vip_bringup` both start them from here."""

from __future__ import annotations

from pathlib import Path

from vip_bringup.graph import Graph, NodeSpec, Values, arguments_of, parameters_of, share_directory
from vip_core.settings import SimulationOptions


def route_file(route: str) -> str:
    """A path stands for itself; a bare name may be that of a shipped example."""
    example = share_directory() / "routes" / f"{route}.csv"
    return str(example) if example.is_file() and not Path(route).exists() else route


def _sim(values: Values) -> list[NodeSpec]:
    vip = parameters_of("vip", values, use_sim_time=True, simulated=True)
    vip["route"] = route_file(vip.get("route", ""))
    vehicle = parameters_of("sim_vehicle", values, route=vip["route"])
    vip["vehicle"] = vehicle.get("vehicle", SimulationOptions.vehicle)
    namespace = values["namespace"]
    return [NodeSpec("vip", vip, namespace), NodeSpec("sim_vehicle", vehicle, namespace)]


GRAPHS = {
    "sim": Graph(
        "The VIP node flies a simulated vehicle, faster than real time.",
        arguments_of(
            "vip", "sim_vehicle", hidden=("simulated",), laps="8", exit_when="done_or_stopped"
        ),
        _sim,
    ),
}
