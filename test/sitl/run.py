"""`make sitl PX4=PATH`: fly cases on a PX4 1.16 that you have built. A failed one exits with 1."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue

from rich.console import Console
from rich.table import Table
from rich.text import Text

from sitl import faults, following, jobs, laps
from sitl.lab import Failed, Lab, Missing, Row
from support.places import ROOT
from vip_core import examples

SHARING = (
    jobs.job,
    following.follow,
    laps.laps,
    laps.first_pass,
    jobs.resumed,
    jobs.export,
    laps.energy,
)
SHARING += (laps.capped, laps.vision, faults.hung, faults.killed, faults.failsafe, faults.gnss)
ALONE = (laps.speed, laps.swarm_sih, laps.windy, laps.tutorial, laps.swarm)  # each needs two cores
CASES = {case.__name__: case for case in SHARING + ALONE}
# No packet can leave, and no process outlives its case.
_SEALED = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
_LOOPBACK = ("link set lo up multicast on", "route add 224.0.0.0/4 dev lo")


def parse(words):
    cases = "\n".join(f"  {name:12}{case.__doc__}" for name, case in CASES.items())
    parser = argparse.ArgumentParser(
        "make sitl PX4=PATH ARGS=", description=cases, formatter_class=argparse.RawTextHelpFormatter
    )

    def path(text):
        return Path(text).expanduser().resolve()

    parser.add_argument("cases", nargs="*", help="Default: all.")
    parser.add_argument("--px4", type=path, required=True, help=argparse.SUPPRESS)
    parser.add_argument(
        "--route",
        type=path,
        default=examples.route_file("survey"),
        help="A loop as x,y,z,radius, which begins above home.",
    )
    parser.add_argument(
        "--plan",
        type=path,
        default=examples.route_file("photo_survey"),
        help="A .plan at SIH's home that ends with Return.",
    )
    parser.add_argument("--within", type=float, default=0, help="Seconds for lap 3 of `windy`.")
    parser.add_argument("--out", type=path, default=ROOT / ".build/sitl", help="For logs and runs.")
    parser.add_argument("--record", action="store_true", help="Also record a bag of each flight.")
    parser.add_argument("--slot", type=int, help=argparse.SUPPRESS)
    options = parser.parse_intermixed_args(words)
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}; there are: {', '.join(CASES)}")
    if not (options.px4 / "build/px4_sitl_default/bin/px4").is_file():
        parser.error("PX4 must name a clone of PX4 with build/px4_sitl_default/bin/px4 in it")
    for file in (options.route, options.plan):
        if not file.is_file():
            parser.error(f"{file} is not a file")
    return options


def fly(options):
    """One case, inside its namespaces."""
    for words in _LOOPBACK:
        subprocess.run(["ip", *words.split()], check=True)
    # Shared memory and PX4's locks are not parted by a network namespace.
    os.environ |= {"ROS_DOMAIN_ID": str(90 + options.slot), "GZ_IP": "127.0.0.1"}
    directory = options.out / options.cases[0]
    os.environ["ROS_LOG_DIR"] = str(directory / "ros")
    try:
        rows = CASES[options.cases[0]](Lab(options, directory, 1 + 3 * options.slot))
    except Failed as error:
        rows = [Row("flown to its end", str(error), "yes", False)]
    except Missing as error:
        rows = [Row("not run", str(error), met=None)]
    rows = [(*row[:3], None if row.met is None else bool(row.met)) for row in rows]
    (directory / "rows.json").write_text(json.dumps(rows))


def rows_of(options, name, slots):
    directory, slot = options.out / name, slots.get()
    if (directory / "ros").is_dir():  # of an earlier run
        shutil.rmtree(directory)
    (directory / "ros").mkdir(parents=True)
    sys.stderr.write(f"flying {name} in {directory}\n")
    words = [
        f"--{key}={getattr(options, key)}" for key in ("px4", "route", "plan", "within", "out")
    ]
    words += ["--record"] * options.record
    status = subprocess.call(
        [*_SEALED, sys.executable, "-m", "sitl.run", name, *words, f"--slot={slot}"]
    )
    slots.put(slot)
    if status:
        return [Row("flown to its end", "no; the cause is printed above", "yes", False)]
    return [Row(*row) for row in json.loads((directory / "rows.json").read_text())]


def report(rows_by_case):
    table = Table("Case", "What", "Found", "Wanted", "", box=None)
    for name, rows in rows_by_case.items():
        for number, row in enumerate(rows):
            verdict = "" if not row.wanted else "ok" if row.met else "FAILED"
            table.add_row(*map(Text, ("" if number else name, *row[:3], verdict)))
    Console(width=None if sys.stdout.isatty() else 160).print(table)
    failed, skipped = (
        [name for name, rows in rows_by_case.items() if any(row.met is value for row in rows)]
        for value in (False, None)
    )
    verdict = f"FAILED: {', '.join(failed)}" if failed else "INCOMPLETE" if skipped else "PASSED"
    print(verdict + f"; not run: {', '.join(skipped)}" * bool(skipped))
    return int(bool(failed or skipped))


def main(words):
    options, slots = parse(words), SimpleQueue()
    if options.slot is not None:
        return fly(options)
    names = [name for name in CASES if name in (options.cases or CASES)]
    for slot in range(2):
        slots.put(slot)
    found = {}
    for cases, together in ((SHARING, 2), (ALONE, 1)):
        due = [name for name in names if CASES[name] in cases]
        with ThreadPoolExecutor(together) as pool:
            rows = pool.map(lambda name: rows_of(options, name, slots), due)
            found |= zip(due, rows, strict=True)
    return report(found)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
