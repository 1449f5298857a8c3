"""The VIP node flies a simulated vehicle, faster than real time."""

from vip_bringup.graph import NodeSpec, Part, Values, arguments_of, parameters_of
from vip_bringup.parts import COMMON_ARGUMENTS, own_clock, rviz_and_recorder
from vip_core.settings import RouteOptions, SimulationOptions

ARGUMENTS = [
    *COMMON_ARGUMENTS,  # params, namespace, rviz, record and use_sim_time
    *arguments_of(
        ["vip", "sim_vehicle"],
        without=["simulated", "autopilot", "takeoff", "takeoff_height", "finish"],
        defaults={"laps": "8", "exit_when": "done_or_stopped"},
    ),
]


def nodes(values: Values) -> list[Part]:
    namespace = values["namespace"]
    learning = parameters_of(
        "vip", values, use_sim_time=own_clock(values), simulated=True, autopilot=False
    )
    shared = {name: learning[name] for name in (*vars(RouteOptions()), "route") if name in learning}
    vehicle = parameters_of("sim_vehicle", values, **shared)
    if learning.get("follow"):
        vehicle.setdefault("time_factor", 1.0)  # the simulator does not wait for a planner
    learning["vehicle"] = vehicle.get("vehicle", SimulationOptions.vehicle)
    vip = NodeSpec(executable="vip", namespace=namespace, parameters=learning)
    simulator = NodeSpec(executable="sim_vehicle", namespace=namespace, parameters=vehicle)
    return [vip, simulator, *rviz_and_recorder(values, vip)]


def generate_launch_description() -> object:
    from vip_bringup.launching import describe  # `python -m vip_bringup` runs without `launch`

    return describe(ARGUMENTS, nodes)
