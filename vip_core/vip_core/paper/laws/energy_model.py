"""The paper's energy model along the route, its cost J, and the exact gradient of that.

D_l V = H₂ = (-λ·κ·v_n^p + ε·v_t^o·v_n^q) / (κ·v_t), and J = ∫ H₁ dl with H₁ = 1/(κ·v_t) + k_V·V.
The model is stiff at low speed, so steps are implicit. The adjoint is that of those steps, which
makes the gradient exact on the grid. It is integrated backward, where it decays; the paper's closed
form multiplies two exponentials that overflow within metres.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable, compiled

LEAST_ENERGY = 1e-9  # V^(1/2) has no slope at zero


_OF_ONE_ROBOT = np.empty((0, 3))


class EnergyModel(NamedTuple):
    """v_n = gain·V^power. The residual ε₁ is taken to be zero, so ε explains all of a rollout."""

    p: float
    q: float
    o: float
    dissipation: float  # λ₁
    gain: float
    power: float
    max_speed_m_s: float
    weight: float  # k_V
    spacing_m: float
    # Per grid point: a swarm's κ̄_v, V·∂κ̄_v/∂V and ∂κ̄_v/∂v_t, as its lap recorded them.
    saturation: Floats = _OF_ONE_ROBOT


class Terms(NamedTuple):
    """The two parts of the Hamiltonian H = H₁ + ψ·H₂, and their slopes."""

    h1: float
    h2: float
    h1_by_energy: float  # the paper's -W
    h2_by_energy: float  # -P
    h1_by_speed: float  # M
    h2_by_speed: float  # N


def single_robot(gain: float, max_speed_m_s: float, weight: float, spacing_m: float) -> EnergyModel:
    """`gain` is k_p."""
    return EnergyModel(
        1.5, 0.5, 0.0, math.sqrt(2 / gain), gain, 1.0, max_speed_m_s, weight, spacing_m
    )


def swarm(
    regulation_m_s: float, bandwidth_m: float, max_speed_m_s: float, weight: float, spacing_m: float
) -> EnergyModel:
    """For the scaled energy. `regulation_m_s` is k_ρ/h, and ∇φ is taken to be φ/h."""
    dissipation, gain = 1 / (regulation_m_s * bandwidth_m), math.sqrt(2) * regulation_m_s
    return EnergyModel(2.0, 1.0, 1.0, dissipation, gain, 0.5, max_speed_m_s, weight, spacing_m)


@compilable
def terms(
    model: EnergyModel, energy: float, speed_m_s: float, coupling: float, index: int = 0
) -> Terms:
    normal_m_s = model.gain * energy**model.power
    size_m_s = math.hypot(normal_m_s, speed_m_s)
    # 1/κ and its slopes.
    slowing, by_energy, by_speed = 1.0, 0.0, 0.0
    if len(model.saturation):
        slowing = 1.0 / model.saturation[index, 0]
        by_energy = -(slowing**2) * model.saturation[index, 1] / energy
        by_speed = -(slowing**2) * model.saturation[index, 2]
    elif size_m_s > model.max_speed_m_s:
        slowing, scale = size_m_s / model.max_speed_m_s, 1.0 / (size_m_s * model.max_speed_m_s)
        by_energy, by_speed = scale * model.power * normal_m_s**2 / energy, scale * speed_m_s
    fading = model.dissipation * normal_m_s**model.p / speed_m_s
    forcing = coupling * speed_m_s ** (model.o - 1.0) * normal_m_s**model.q
    return Terms(
        slowing / speed_m_s + model.weight * energy,
        forcing * slowing - fading,
        by_energy / speed_m_s + model.weight,
        model.power * (model.q * forcing * slowing - model.p * fading) / energy
        + forcing * by_energy,
        by_speed / speed_m_s - slowing / speed_m_s**2,
        (fading + (model.o - 1.0) * forcing * slowing) / speed_m_s + forcing * by_speed,
    )


@compiled
def couplings(model: EnergyModel, energy: Floats, speed_m_s: Floats) -> Floats:
    """The ε(l) with which the model reproduces a recorded energy."""
    found = np.zeros(len(energy))
    for index in range(1, len(energy)):
        unforced = terms(model, energy[index], speed_m_s[index], 0.0, index).h2
        per_unit = terms(model, energy[index], speed_m_s[index], 1.0, index).h2 - unforced
        found[index] = ((energy[index] - energy[index - 1]) / model.spacing_m - unforced) / per_unit
    return found


@compiled
def gradient(
    model: EnergyModel, energy: Floats, speed_m_s: Floats, coupling: Floats
) -> tuple[Floats, Floats]:
    """F = M + ψ·N at each grid point, and the adjoint ψ, which is zero past the end."""
    slope, adjoint, later = np.zeros(len(energy)), np.zeros(len(energy)), 0.0
    for index in range(len(energy) - 1, 0, -1):
        at = terms(model, energy[index], speed_m_s[index], coupling[index], index)
        later = (later + model.spacing_m * at.h1_by_energy) / (
            1 - model.spacing_m * at.h2_by_energy
        )
        adjoint[index], slope[index] = later, at.h1_by_speed + later * at.h2_by_speed
    return slope, adjoint


@compiled
def roll_out(
    model: EnergyModel, first_energy: float, speed_m_s: Floats, coupling: Floats
) -> tuple[Floats, float]:
    """The energy that the model gives under these speeds, and the cost J."""
    energy, cost = np.full(len(speed_m_s), first_energy), 0.0
    for index in range(1, len(energy)):
        low, high = math.log(LEAST_ENERGY) - 20.0, 30.0
        for _ in range(60):
            energy[index] = math.exp(0.5 * (low + high))
            at = terms(model, energy[index], speed_m_s[index], coupling[index], index)
            too_high = energy[index] - model.spacing_m * at.h2 > energy[index - 1]
            low, high = (low, 0.5 * (low + high)) if too_high else (0.5 * (low + high), high)
        cost += model.spacing_m * at.h1
    return energy, cost
