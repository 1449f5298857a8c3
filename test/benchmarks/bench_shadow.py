"""Eight laps through a wind shadow with no model fitted, drawn as docs/shadow.png"""

from pathlib import Path

from matplotlib import colormaps
from matplotlib.figure import Figure

from benchmarks.timing import verdict
from support.wind_shadow import SHADOW, flown, near_shadow, shadow_error_m

PICTURE = Path(__file__).parents[2] / "docs" / "shadow.png"


def draw(laps):
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes, centre_m, size_m = figure.subplots(), SHADOW.spot_m[0], SHADOW.spot_size_m
    axes.axvspan(centre_m - size_m, centre_m + size_m, color="0.92", label="Wind shadow")
    for lap in laps:
        near, colour = near_shadow(lap), colormaps["viridis"](0.9 * lap.number / len(laps))
        label = f"Lap {lap.number}: {lap.time_s:.0f} s"
        axes.plot(lap.trace.position_m[near, 0], lap.trace.offset_m[near, 1], c=colour, label=label)
    axes.set(xlabel="Along the leg, m", ylabel="Off the line, m")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PICTURE, dpi=110)


def main():
    laps = flown(SHADOW, 8, identify=False).results
    draw([laps[number - 1] for number in (1, 2, 3, 5, 8)])
    # A quicker lap is in the shadow for less long, which lowers its error too.
    steady = flown(SHADOW, 8, identify=False, max_speed_m_s=2.0).results
    met = []
    for name, each in (("getting quicker", laps), ("all at 2 m/s", steady)):
        errors_m = [shadow_error_m(lap) for lap in each]
        print(f"{name}, error in the shadow, m:", " ".join(f"{error:.2f}" for error in errors_m))
        met.append(verdict("lap 8's over lap 1's", errors_m[-1] / errors_m[0], 0.5))
    return met
