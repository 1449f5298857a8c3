"""`make paper` writes .build/paper, and the table in docs/paper.md. `ARGS="wing band"` runs some.

An experiment is a module with `CASES`, `measure(*case)` and `section(results by case)`.
"""

import importlib
import os
import platform
import re
import sys
import time
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parents[2]
NAMES = ("forests", "comparison", "tight", "planning_time", "wing", "swarms", "band", "descent")
_SUMMARY = re.compile(r"\| Is it reproduced\?.*\n(\|.*\n)*")

_INTRODUCTION = """
`make paper` reruns the experiments of the paper's results section in simulation, and writes this
page and its pictures. Every figure and verdict comes from that run, apart from the paper's own
figures. `make paper ARGS="wing band"` runs only some of {names}.
This run took {minutes:.1f} CPU-minutes on {processor}, with Python {python}.

The **printed law** is the paper's controller and update (`law=paper`). **Energy only** is VIP's
guarded law with no fitted response (`identify=False`). The **default** also identifies the vehicle,
or plans straight from its model.

The paper gives no maps, routes, gains or settings of its baselines, so ours stand in for them, and
a time in seconds can agree with the paper's in kind only. Unless a section says otherwise, VIP has
its default parameters and flies the paper's vehicle model: a velocity that follows its command at
a rate of {rate:g} /s, with no thrust limit, delay or noise. The paper's flights of real vehicles
are
not repeated. Its lifting wing and its three quadcopters are simulated here.
"""


def experiment(name):
    return importlib.import_module(f"paper.{name}")


def measured(name, case):
    began_s = time.process_time()
    result = experiment(name).measure(*case)
    spent_s = time.process_time() - began_s
    print(f"{name} {case}: {spent_s:.0f} s", flush=True)
    return result, spent_s


def processor():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return found[1] if found else platform.machine()


def write(results, folder, spent_s):
    """`results` are by experiment and then by case. Returns the page's path."""
    from paper import page
    from vip_core.sim.airframes import AIRFRAMES

    sections = {name: experiment(name).section(each) for name, each in results.items()}
    introduction = _INTRODUCTION.format(
        names=", ".join(f"`{name}`" for name in NAMES),
        minutes=spent_s / 60,
        processor=processor(),
        python=platform.python_version(),
        rate=AIRFRAMES["paper"].rate_per_s,
    )
    blocks = ["# The paper's results, rerun", *map(page.paragraph, introduction.split("\n\n"))]
    blocks += ["## What is reproduced", page.summary(sections.values())]
    (folder / "paper").mkdir(parents=True, exist_ok=True)
    for name, section in sections.items():
        page.save(section.figure, folder / (picture := f"paper/{name}.png"))
        blocks.append(page.markdown(section, picture))
    (path := folder / "paper.md").write_text("\n\n".join(blocks) + "\n", "utf-8")
    return path


def measure_all(names):
    """The results, and the CPU time that they took."""
    from vip_core.swarm.learner import warm_up

    warm_up()  # once, and not in every worker
    jobs = [(name, case) for name in names for case in experiment(name).CASES]
    with Pool() as pool:
        done = pool.starmap(measured, jobs, 1)
    results = {name: {} for name in names}
    for (name, case), (result, _) in zip(jobs, done, strict=True):
        results[name][case] = result
    return results, sum(spent_s for _, spent_s in done)


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no experiment {', '.join(sorted(unknown))}; there are: {', '.join(NAMES)}")
    results, spent_s = measure_all([name for name in NAMES if name in names or not names])
    print(path := write(results, ROOT / ".build/paper", spent_s))
    if not names:
        table = re.sub(r"\[(.*?)\]\(#.*?\)", r"**\1**", _SUMMARY.search(path.read_text("utf-8"))[0])
        manual = ROOT / "docs/paper.md"
        manual.write_text(_SUMMARY.sub(lambda _: table, manual.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    sys.path[0] = str(ROOT / "test")
    main(sys.argv[1:])
