"""The energy settles into its band."""

import numpy as np

from paper import circuit, drawing, page
from paper.modes import DEFAULT, ENERGY, MODES, PRINTED, colour

_DERIVATIVE_S = 0.6
_LAWS = MODES | {"Printed law, with k_d": MODES[PRINTED] | {"paper_derivative_s": _DERIVATIVE_S}}
CASES = [(law, 60) for law in _LAWS]
_LAST_LAPS, _SLACK, _LEAST_PERCENT = 5, 0.1, 90
_WHY = {
    PRINTED: """The printed law slows the place where the error shows, and the error's cause lies
    before that place.""",
    ENERGY: """The energy-only mode cancels the force that repeats and sets each acceleration by the
    worst energy just ahead, so it brings at most the peaks to the band.""",
    DEFAULT: """The default cancels the vehicle's lag, so the speed cap and the acceleration bind
    long before the energy does.""",
}


def measure(mode, laps):
    """The arc length, the band's floor, ζ by lap and place, and where the last lap had the cap."""
    route, settings, results = circuit.flown(laps, **_LAWS[mode])
    top_m2 = 0.5 * (settings.error_share * route.radius_m) ** 2
    zeta = np.nan_to_num([lap.energy_m2 / top_m2 for lap in results])
    capped = results[-1].planned_m_s >= 0.99 * settings.max_speed_m_s
    return route.arc_length_m, settings.paper_band_floor, zeta, capped


def section(results):
    runs = {mode: each for (mode, _), each in results.items()}
    figure, (axes,) = page.panels(1, 2, 3.0, sharey=True)
    rows, peaks, settled = [], {}, {}
    for mode, (arc_m, floor, zeta, capped) in runs.items():
        drawing.by_lap(axes[0], mode, zeta.max(axis=1))
        axes[1].plot(arc_m, zeta[-1], color=colour(mode), linewidth=1)
        above, below = zeta[-1] > 1 + _SLACK, zeta[-1] < floor - _SLACK
        shares = 100 * np.mean([above, ~above & ~below, below & capped, below & ~capped], axis=1)
        peaks[mode], settled[mode] = zeta[-_LAST_LAPS:].max(), shares[1] + shares[2]
        rows.append([mode, f"{peaks[mode]:.2f}", *(f"{each:.0f} %" for each in shares)])
    for each in axes:
        each.axhspan(floor, 1, color="0.88", zorder=0)
    axes[0].set(ylabel="energy over the band's top", title="each lap's peak")
    axes[1].set(xlabel="arc length (m)", title="along the last lap")
    axes[0].legend(fontsize="x-small", loc="upper right", bbox_to_anchor=(1, 0.9))
    header = ["", f"Peak of the last {_LAST_LAPS} laps", "Above the band", "In it"]
    return page.Section(
        "The energy and its band",
        f"""One robot flies {len(zeta)} laps of the circuit. The paper's law moves each point's
        speed until the energy there is in a dead band, which is grey in the picture, from {floor:g}
        to 1. The table gives shares of the last lap's length, and widens the band by {_SLACK} each
        way. The printed law is also shown with its term in the energy's rate, at
        `paper_derivative_s={_DERIVATIVE_S}`.""",
        figure,
        [page.table([*header, "Below it, at the speed cap", "Below it, under the cap"], rows)],
        [
            page.claim(
                "The energy ends no higher than its band",
                "In theory",
                lambda mode: page.Finding(
                    f"{peaks[mode]:.2f} of the top",
                    peaks[mode] <= 1 + _SLACK,
                    _WHY[mode] if mode == PRINTED else "",
                ),
            ),
            page.claim(
                f"{_LEAST_PERCENT} % of the route ends in the band, or below it at the speed cap",
                "In theory",
                lambda mode: page.Finding(
                    f"{settled[mode]:.0f} %", settled[mode] >= _LEAST_PERCENT, _WHY[mode]
                ),
            ),
        ],
    )
