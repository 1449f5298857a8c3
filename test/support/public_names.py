"""The names that VIP offers now, in the form of test/project/public_names.txt.

A line begins with its kind. Where order matters, an argument has its position before it.
"""

import inspect
import re
import socket
import time
from functools import cache
from pathlib import Path

import numpy as np

import vip_core
from support.commands import vip_json
from support.places import EXAMPLES, ROOT
from support.shapes import write_csv
from vip_bringup.graphs import GRAPHS
from vip_core.cli.parser import build_parser
from vip_ros.options import NODE_PARAMETERS

CORNER = [(0, 0, 2), (8, 0, 2), (12, 5, 3)]
_INTERNAL = re.compile("SwarmPacket|swarm_progress")  # as docs/ros.md says
_OF_EVERY_NODE = ("rcl_interfaces/", "type_description_interfaces/")


@cache
def _manual():
    return "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))


def is_shown(line):
    """A message is shown by its type, and an argument or an option by its parameter."""
    kind, *words = line.split()
    if kind == "field":
        return bool(re.search(rf"/{Path(words[0]).stem}\b", _manual()))
    name = words[2] if kind == "interface" else words[-1].replace("--no-", "--")
    name = re.findall(r"[a-zA-Z][\w-]*", name)[-1]
    unit = r"(_per)?(_m)?(_s[23]?)?(_deg|_hz)?" if kind in ("launch", "option") else ""
    return bool(re.search(rf"(?<![\w]){name.replace('-', '[-_]')}{unit}\b", _manual()))


def python_names():
    """Internal members too: only docs/python.md says which are public."""
    route = vip_core.Route.from_points(CORNER, 2.0)
    model = vip_core.VehicleModel()
    learner, swarm = vip_core.Learner(route), vip_core.SwarmLearner(route, 2)
    objects = {"Route": route, "VehicleModel": model, "Learner": learner, "SwarmLearner": swarm}
    objects["profile"] = vip_core.plan_profile(route, model)
    robots_m = np.array([(1.0, -0.6, 2.0), (1.0, 0.6, 2.0)])
    objects["density"] = swarm.density(robots_m)
    for prefix, owner, position_m in (("", learner, robots_m[0]), ("swarm_", swarm, robots_m)):
        objects[f"{prefix}lap"] = lap = owner.start_lap()
        for step in range(3):
            objects[f"{prefix}command"] = lap.step(0.02 * step, position_m, 0 * position_m)
        objects[f"{prefix}result"] = result = owner.finish_lap(lap)
        objects[f"{prefix}trace"] = result.trace
    found = {name: getattr(vip_core, name) for name in vip_core.__all__}
    for owner, value in objects.items():
        found |= {f"{owner}.{name}": getattr(value, name) for name in dir(value) if name[0] != "_"}
    for name, value in found.items():
        yield f"python {name}"
        if callable(value) and name != "VipError":
            yield from (f"python {name}({argument})" for argument in _arguments(value))


def _arguments(function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{position}: {each.name}"
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            yield f"{each.name}="
        if each.kind is each.VAR_KEYWORD:
            yield "**"


def option_names():
    yield "option vip --version"
    for name, arguments in build_parser(all_help=True)[1].items():
        yield f"option vip {name}"
        yield from (f"option vip {name} {option}" for option in arguments.options)


def json_names(directory):
    """Of each command, run once."""
    route, run = write_csv(directory / "corner.csv", CORNER), directory / "run"
    along_m = np.arange(0, 8, 0.04)
    log = directory / "flight.csv"
    log.write_text("t,x,y,z\n" + "".join(f"{x / 2:.2f},{x:.2f},0,2\n" for x in along_m))
    straight = write_csv(directory / "straight.csv", [(0, 0, 2), (8, 0, 2)])
    geodetic = directory / "geodetic.csv"
    geodetic.write_text("lat,lon\n47,8\n47,8.0002\n")
    (cloud := directory / "map.xyz").write_text("4 3 0\n4 -3 4\n5 3 2\n")
    swarm = ("--robots", 2, "--radius", 2, "--laps", 1)
    ends = ("--start", "0,0,2", "--goal", "8,0,2", "--samples", 50)
    commands = {
        "learn": (route, "--out", run, "--laps", 2, "--radius", 2),
        "swarm": (straight, "--out", directory / "swarm", *swarm),
        "replay": (log, "--out", directory / "replay", "--route", straight),
        "plan": (cloud, "--out", directory / "tube.csv", *ends),
        "fit": (run,),
        "report": (run, "--picture", directory / "run.png"),
        "export": (run, "--origin", "47,8"),
        "doctor": (),
        "compile": (),
        "inspect RUN": (run,),
        "inspect ROUTE": (geodetic,),
        "inspect FLIGHT": (log,),
        "inspect MAP": (cloud,),
    }
    for name, words in commands.items():
        yield from (f"json vip {name} {key}" for key in _keys(vip_json(name.split()[0], *words)))


def _keys(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")


def parameter_names():
    for node, groups in NODE_PARAMETERS.items():
        for each in (each for group in groups for each in group.declarations()):
            yield f"parameter {node} {each.name}"
            yield from (f"parameter {node} {each.name}={choice}" for choice in each.choices)


def launch_names():
    for name, graph in GRAPHS.items():
        yield from (f"launch {name} {argument.name}" for argument in graph.arguments)


def field_names():
    """Of the interfaces that are built, with their types, and constants with their values."""
    package = ROOT / "vip_msgs"
    for file in re.findall(
        r"\w+/\w+\.(?:msg|srv|action)", (package / "CMakeLists.txt").read_text()
    ):
        if _INTERNAL.search(file):
            continue
        for number, section in enumerate((package / file).read_text("utf-8").split("\n---\n")):
            part = f" {('goal', 'result', 'feedback')[number]}" if file.endswith("action") else ""
            lines = (line.partition("#")[0].split() for line in section.splitlines())
            yield from (f"field {file}{part} {words[1]} {words[0]}" for words in lines if words)


def executables():
    return re.findall(r'"(\w+) = vip_ros\.', (ROOT / "vip_ros" / "setup.py").read_text())


def executable_names():
    return (f"executable {name}" for name in executables())


def interface_names(world, expected):
    """Topics, services and actions of the real nodes, each in a namespace of its own.

    Discovery never says that it is done, so this waits a while for any `expected` line.
    """
    from rcl_interfaces.srv import ListParameters

    from vip_bringup.__main__ import command
    from vip_bringup.graph import NodeSpec

    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        url = f"udpin:127.0.0.1:{free.getsockname()[1]}"
    needed = {
        "explorer": {"model": "sim:px4", "autopilot": True},
        "planner": {"bounds_m": "0,0,10,10", "height_m": "1,3"},
        "px4_link": {"link": "mavlink", "url": url},
        "sim_swarm": {"route": str(EXAMPLES / "swarm_three.csv"), "robots": 1},
        "swarm_coordinator": {"robots": 1},
        "swarm_robot": {"autopilot": True},
        "vip": {"autopilot": True},
    }
    started = [(name, needed.get(name, {})) for name in executables()]
    started += [(name, {"advisory": True}) for name in ("vip", "swarm_robot")]
    nodes, found = [], set()
    for number, (name, parameters) in enumerate(started):
        root = f"/{world.namespace}/n{number}"
        space = f"{root}/robot0" if name == "swarm_robot" else root
        world.spawn(command(NodeSpec(name, parameters, space)))
        nodes.append((name, space, root))
    for name, space, _ in nodes:
        world.call(ListParameters, f"{space}/{name}/list_parameters")  # answered once it is set up
    for _ in range(20):
        time.sleep(0.5)
        found |= {line for node in nodes for line in _advertised(world.node, *node)}
        if found >= expected:
            break
    return found


def _advertised(probe, name, space, root):
    from rclpy.action import get_action_server_names_and_types_by_node

    kinds = {
        "publishes": probe.get_publisher_names_and_types_by_node(name, space),
        "subscribes": probe.get_subscriber_names_and_types_by_node(name, space),
        "serves": probe.get_service_names_and_types_by_node(name, space),
        "acts": get_action_server_names_and_types_by_node(probe, name, space),
    }
    for kind, entries in kinds.items():
        for topic, (message, *_) in entries:
            hidden = "/_action/" in topic or _INTERNAL.search(topic + message)
            if not hidden and not message.startswith(_OF_EVERY_NODE):
                yield f"interface {name} {kind} {topic.removeprefix(root + '/')} {message}"
