"""The paper's cost J, lap by lap, under the model-free laws and the model-based one."""

import numpy as np

from paper import circuit, drawing, page
from paper.modes import MODES, NAMES, PRINTED

MODEL_BASED = "Model-based law"
_LAWS = MODES | {MODEL_BASED: {"law": "model-based"}}
CASES = [(law, 60) for law in _LAWS]
_MOST_RISE_PERCENT, _MOST_ABOVE_PERCENT = 1, 5


def measure(law, laps):
    """The energy's weight, and by lap: the time, the energy's cost and any failed condition."""
    route, settings, results = circuit.flown(laps, **_LAWS[law])
    weight = settings.model_energy_weight
    rows = [
        (lap.time_s, weight * route.track.spacing_m * np.nansum(lap.energy_m2), bool(lap.notes))
        for lap in results
    ]
    return weight, *np.transpose(rows)


def section(results):
    runs = {law: each for (law, _), each in results.items()}
    figure, (axes,) = page.panels(1, 2, 3.0)
    rows, costs, rises = [], {}, {}
    for law, (_, time_s, energy, failed) in runs.items():
        costs[law] = cost = time_s + energy
        rises[law] = 100 * (cost / np.minimum.accumulate(cost) - 1).max()
        drawing.by_lap(axes[0], law, cost)
        drawing.by_lap(axes[1], law, energy)
        figures = (f"{each:.1f}" for each in (cost[0], cost.min(), cost[-1], time_s[-1]))
        checked = f"{failed.sum():.0f} of {len(cost)}" if law in (PRINTED, MODEL_BASED) else ""
        rows.append([law, *figures, f"{rises[law]:.1f} %", checked])
    axes[0].set(ylabel="J (s)", title="the cost")
    axes[1].set(ylabel="k_V · ∫ V dl (s)", title="the energy's part of it")
    axes[0].legend(fontsize="small")

    def why(mode):
        _, time_s, energy, _ = runs[mode]
        return f"""The least J is not the aim of {NAMES[mode]}, and the energy is
        {100 * energy[-1] / (time_s[-1] + energy[-1]):.0f} % of its last J."""

    def near(mode):
        above = 100 * (costs[mode][-1] / costs[MODEL_BASED].min() - 1)
        return page.Finding(f"{above:+.1f} %", above <= _MOST_ABOVE_PERCENT, why(mode))

    based = costs[MODEL_BASED]
    model_based = f"""The model-based law's J is least on lap {based.argmin() + 1}, and ends
    {100 * (based[-1] / based.min() - 1):.0f} % above that."""
    if rises[MODEL_BASED] > _MOST_RISE_PERCENT:
        model_based += """ So its descent is not reproduced. Its gradient comes from the paper's
        energy model, whose coupling is refitted to each lap and held fixed, while a lagging
        vehicle's error grows faster with speed than that model says."""
    header = ["", "First J", "Least J", "Last J", "Last time, s", "Largest rise"]
    return page.Section(
        "The cost by iteration",
        f"""J is the lap's time plus k_V times the integral of the energy along the route, with k_V
        = {runs[PRINTED][0]:g}, and it is measured on each lap of the circuit. The paper proves that
        J never rises if the steps are small enough and, for the model-free law, if the band holds
        the point where J's gradient is zero. VIP checks those conditions after each lap of a
        printed law. The model-based law follows that gradient, through the adjoint.""",
        figure,
        [page.table([*header, "Laps that fail a condition"], rows), model_based],
        [
            page.claim(
                f"J never rises over {_MOST_RISE_PERCENT} % above its least so far",
                "In theory",
                lambda mode: page.Finding(
                    f"{rises[mode]:.1f} %", rises[mode] <= _MOST_RISE_PERCENT, why(mode)
                ),
            ),
            page.claim(
                f"J ends no more than {_MOST_ABOVE_PERCENT} % above the model-based law's least",
                "In theory",
                near,
            ),
        ],
    )
