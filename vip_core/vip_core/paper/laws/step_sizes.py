"""The conditions that the paper's theorems put on the step sizes, checked on a recorded lap."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats
from vip_core.paper.laws import energy_model
from vip_core.paper.laws.energy_model import EnergyModel
from vip_core.paper.laws.model_free import dead_band
from vip_core.settings import Settings

_NUDGE = 1e-3  # of each speed, for the slope of the gradient


def violations(
    settings: Settings, model: EnergyModel, energy: Floats, speed_m_s: Floats, zeta: Floats
) -> tuple[str, ...]:
    """The tables are per grid point. F_m is taken to be the gradient's steepest slope at them.

    The theorems give sufficient conditions, so a law may converge although one fails.
    """
    coupling = energy_model.couplings(model, energy, speed_m_s)
    slope, nudged = (
        energy_model.gradient(model, energy, each, coupling)[0]
        for each in (speed_m_s, (1 + _NUDGE) * speed_m_s)
    )
    lipschitz = max(float(np.abs((nudged - slope) / (_NUDGE * speed_m_s)).max()), 1e-12)
    if settings.law == "model-based":
        return _unless_under("model_gain", settings.model_gain, 2 / lipschitz, "J may rise")
    g = dead_band(zeta, settings.paper_band_floor)
    found = _of_derivative(settings, model, energy, speed_m_s, zeta)
    if not g.any():
        return found
    alignment = float(slope @ g / (g @ g))  # the paper's μ_k
    if alignment <= 0:
        return (*found, "the update does not descend J: the band is not where its gradient is 0")
    most_m_s = 2 * alignment / lipschitz
    return (*found, *_unless_under("paper_step", settings.paper_step_m_s, most_m_s, "J may rise"))


def _of_derivative(
    settings: Settings, model: EnergyModel, energy: Floats, speed_m_s: Floats, zeta: Floats
) -> tuple[str, ...]:
    """-1 < b₃·k_g·k_d·λ·γ₁, wherever the command saturates. k_g is g's steepest slope."""
    normal_m_s = model.gain * energy**model.power
    size_m_s = np.hypot(normal_m_s, speed_m_s)
    saturation = np.where(size_m_s > model.max_speed_m_s, model.max_speed_m_s / size_m_s, 0.0)
    sensitivity = saturation * normal_m_s**model.p * speed_m_s / size_m_s**2  # -γ₁
    gain = settings.paper_step_m_s / settings.paper_band_floor * model.dissipation
    per_s = gain * float((zeta / energy * sensitivity).max())
    most_s, harm = 1 / per_s if per_s > 0 else math.inf, "the speeds may not stay bounded"
    return _unless_under("paper_derivative", settings.paper_derivative_s, most_s, harm)


def _unless_under(name: str, value: float, most: float, harm: str) -> tuple[str, ...]:
    return () if value < most else (f"{name} is over the paper's bound of {most:.2g}, so {harm}",)
