"""`python -m vip_bringup GRAPH name:=value ...`: start a graph where `launch` is not installed."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import time

from vip_bringup.graph import Part, ToolSpec
from vip_bringup.graphs import GRAPHS
from vip_core.errors import VipError


def command(node: Part) -> list[str]:
    if isinstance(node, ToolSpec):
        return node.words
    words = [sys.executable, "-m", f"vip_ros.nodes.{node.executable}", "--ros-args"]
    remappings = {"__ns": "/" + node.namespace.strip("/"), **node.remappings}
    for name, target in remappings.items():
        words += ["-r", f"{name}:={target}"]
    for name, value in node.parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


def run(parts: list[Part]) -> int:
    """Run until a vital node exits or a signal comes; then stop the nodes one by one, in order."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    processes = [subprocess.Popen(command(node)) for node in parts]
    vital = [process for process, part in zip(processes, parts, strict=True) if part.vital]
    while not signals and all(process.poll() is None for process in vital):
        time.sleep(0.05)
    for process in processes:
        process.terminate()
        process.wait()
    # A node that was still starting dies of the signal itself, which is no failure.
    return max(0 if p.returncode == -signal.SIGTERM else abs(p.returncode) for p in vital)


def main(words: list[str]) -> int:
    graph = GRAPHS.get(words[0]) if words else None
    asked_for_help = bool({"-h", "--help", "--show-args"} & set(words))
    if graph is None or asked_for_help or not all(":=" in word for word in words[1:]):
        print(f"usage: python -m vip_bringup {{{','.join(GRAPHS)}}} [name:=value ...]")
        for argument in graph.arguments if graph else []:
            print(f"  {argument.name}:={argument.default}\n      {argument.description}")
        return 0 if asked_for_help else 2
    try:
        return run(graph.parts(dict(word.split(":=", 1) for word in words[1:])))
    except VipError as error:
        print(f"vip_bringup: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
