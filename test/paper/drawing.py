"""What several pictures share."""

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator

from paper.modes import colour


def discs(axes, centres_m, radius_m, shade):
    sizes = 2 * radius_m, 2 * radius_m, 0.0
    placed = {"offsets": centres_m[:, :2], "transOffset": axes.transData}
    axes.add_collection(EllipseCollection(*sizes, units="xy", color=shade, zorder=0, **placed))
    axes.set(aspect="equal", xlabel="east (m)", ylabel="north (m)")


def trees(axes, forest):
    discs(axes, forest.trees_m, forest.trees_m[:, 2], "0.45")
    axes.set(xlim=(0, forest.kind.size_m[0]), ylim=(0, forest.kind.size_m[1]))


def tube(axes, route):
    discs(axes, route.points_m, route.radius_m, "0.87")
    reach_m = 1.5 * route.radius_m.max()
    low_m, high_m = route.points_m.min(axis=0) - reach_m, route.points_m.max(axis=0) + reach_m
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]))


def by_lap(axes, name, values, crossed=()):
    """A cross marks each lap for which `crossed` holds."""
    laps = np.arange(1, len(values) + 1)
    axes.plot(laps, values, ".-", color=colour(name), label=name, markersize=4, linewidth=1.2)
    marked = np.flatnonzero(crossed)
    axes.plot(laps[marked], np.take(values, marked), "x", color="tab:red")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("lap")
