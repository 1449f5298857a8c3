"""Notice within a lap that the vehicle is not doing what its response predicts.

A payload, a sagging battery, a rising wind or a smoothed command shows in the acceleration well
before the error grows. Only the horizontal axes are watched, since gravity helps the third.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.geometry.vector import TINY, ZERO, Vector, clipped, phasor, within
from vip_core.vehicle.dynamics import DELAY_SHARE, Dynamics, sure_drag

# Long enough to quieten a differentiated velocity, short beside any braking that matters.
_SMOOTHING_S = 0.15
# The offset takes up wind and the errors of drag and integral gain, but no brief shortfall.
_OFFSET_S = 2.0
_EXCITATION_SHARE = 1.2  # of the known thrust: no more is expected, however much is asked for
# Under this share of the known thrust, a shortfall says more about the fit than about the thrust.
_WORKING_SHARE = 0.65
# A shortfall counts beyond this share of the prediction, and beyond the noise of an estimator.
_SHORTFALL_SHARE, _SHORTFALL_M_S2 = 0.1, 0.3
_NOMINAL_SHORTFALL_SHARE = 0.18  # a nominal response may overstate a sound vehicle by a tenth more
_SHORTFALL_WEIGHT = 1.3  # acceleration given up for each m/s² of it
_FALL_S = 0.2  # a fit that has the lag a little wrong falls short for less than this
_PEAK_S = 1.5  # a clipped command follows a thrust that was delivered this recently
_RECOVERY_PER_S = 0.005  # so that one gust does not slow the whole of a long route
# The same for a miss in any direction, which a fit's errors and gusts make larger.
_MISS_SHARE, _MISS_M_S2 = 0.12, 0.6
_MISS_WEIGHT = 2.0  # acceleration given up for each m/s² of a miss
_MISS_S = 4.0  # a few turns, in which an oscillation dies down
# Enough to cancel what a long leg leaves in a soft autopilot's integrator. A quicker or a larger
# change is a manoeuvre that the response misses, and cancelling that throws the vehicle off later.
_SUDDEN_M_S2, _MOST_DISTURBANCE_M_S2 = 0.3, 0.5
# PX4's velocity estimate misses by a good part of this, so it cannot show that there is less.
_NOISE_M_S2 = 1.7
_LEAST_SHARE = 0.35  # slower than this helps nothing that the wall guard does not


class Monitor(NamedTuple):
    """Horizontal vectors are complex numbers, east + i·north."""

    velocity_m_s: complex  # at the last step
    offset_m_s2: complex  # the autopilot's integrator, and whatever else changes slowly
    transient_m_s2: complex  # the part of the offset that came too suddenly to be steady
    delayed_m_s2: complex  # the demand, part of the way through the lag
    thrust_m_s2: complex  # what the demand should have become by now
    predicted_m_s2: complex  # that, smoothed
    delivered_m_s2: complex  # what the velocity shows, smoothed alike
    peak_m_s2: complex  # of what was delivered lately
    miss_m_s2: float  # the recent peak of the gap between the two, beyond what is usual
    available_m_s2: float  # the least thrust at which the vehicle fell short
    weakest: complex  # the direction in which it did
    demonstrated_m_s2: float  # of the plan at the last step


@compilable
def start_monitor(velocity_m_s: Vector) -> Monitor:
    return Monitor(
        _horizontal(velocity_m_s), 0j, 0j, 0j, 0j, 0j, 0j, 0j, 0.0, math.inf, 0j, math.inf
    )


@compilable
def thrust_share(vehicle: Dynamics, monitor: Monitor) -> float:
    """The share of the planned acceleration that can be relied on now."""
    trusted_m_s2 = min(
        monitor.available_m_s2, vehicle.demonstrated_m_s2 - _MISS_WEIGHT * monitor.miss_m_s2
    )
    if vehicle.horizontal.measured:
        trusted_m_s2 = max(trusted_m_s2, _NOISE_M_S2)
    return clipped(trusted_m_s2 / vehicle.demonstrated_m_s2, _LEAST_SHARE, 1.0)


@compilable
def disturbance_m_s2(vehicle: Dynamics, monitor: Monitor, integrator_m: Vector) -> Vector:
    """The steady acceleration that the commands do not allow for yet."""
    if not vehicle.horizontal.measured:
        return ZERO
    allowed_m_s2 = vehicle.horizontal.integral_per_s2 * _horizontal(integrator_m)
    rest_m_s2 = monitor.offset_m_s2 - monitor.transient_m_s2 - allowed_m_s2
    rest_m_s2 = within(rest_m_s2, _MOST_DISTURBANCE_M_S2)
    return (rest_m_s2.real, rest_m_s2.imag, 0.0)


@compilable
def watch(
    vehicle: Dynamics,
    before: Monitor,
    sent: tuple[Vector, Vector],
    reported_m_s: Vector,
    step_s: float,
) -> Monitor:
    """One step, over which the velocity and the acceleration in `sent` were commanded."""
    horizontal, distortion = vehicle.horizontal, vehicle.distortion
    frame, heading = phasor(distortion.frame_rad), phasor(distortion.heading_rad)
    velocity_error_m_s = heading * (frame * _horizontal(sent[0]) - before.velocity_m_s)
    fed_m_s2 = heading * frame * horizontal.feedforward * _horizontal(sent[1])
    demand_m_s2 = horizontal.rate_per_s * velocity_error_m_s + fed_m_s2 + before.offset_m_s2
    # A known jerk limit excuses thrust that builds up slowly, but not a reversal that comes late.
    rise_m_s2 = distortion.jerk_m_s3 * (step_s + DELAY_SHARE * horizontal.lag_s)
    demand_m_s2 = within(demand_m_s2, abs(before.delayed_m_s2) + rise_m_s2)
    demand_m_s2 = within(
        demand_m_s2, _EXCITATION_SHARE * max(vehicle.demonstrated_m_s2, abs(before.peak_m_s2))
    )
    delayed_m_s2 = _eased(before.delayed_m_s2, demand_m_s2, DELAY_SHARE * horizontal.lag_s, step_s)
    thrust_m_s2 = _eased(
        before.thrust_m_s2, delayed_m_s2, (1 - DELAY_SHARE) * horizontal.lag_s, step_s
    )
    predicted_m_s2 = _eased(before.predicted_m_s2, thrust_m_s2, _SMOOTHING_S, step_s)

    velocity_m_s = _horizontal(reported_m_s)
    measured_m_s2 = (
        velocity_m_s - before.velocity_m_s
    ) / step_s + horizontal.drag_per_s * velocity_m_s
    delivered_m_s2 = _eased(before.delivered_m_s2, measured_m_s2, _SMOOTHING_S, step_s)
    peak_m_s2 = before.peak_m_s2 * math.exp(-step_s / _PEAK_S)
    peak_m_s2 = delivered_m_s2 if abs(delivered_m_s2) > abs(peak_m_s2) else peak_m_s2

    # Clipped, so that thrust which has run out is not counted twice, nor more than expected.
    known_m_s2 = min(abs(peak_m_s2), vehicle.demonstrated_m_s2)
    miss_m_s2 = abs(within(delivered_m_s2, known_m_s2) - within(predicted_m_s2, known_m_s2))
    miss_m_s2 -= _MISS_SHARE * vehicle.demonstrated_m_s2 + _MISS_M_S2
    miss_m_s2 = max(miss_m_s2, before.miss_m_s2 * math.exp(-step_s / _MISS_S))
    if not horizontal.measured:
        miss_m_s2 = 0.0  # a guess is bound to miss; only a vehicle that is weaker than it matters
    available_m_s2, weakest = _available(
        vehicle, before, predicted_m_s2, delivered_m_s2, peak_m_s2, step_s
    )
    offset_m_s2 = before.offset_m_s2 + horizontal.integral_per_s2 * velocity_error_m_s * step_s
    innovation_m_s2, share = delivered_m_s2 - predicted_m_s2, min(step_s / _OFFSET_S, 1.0)
    offset_m_s2 += share * innovation_m_s2
    sudden_m_s2 = innovation_m_s2 - within(innovation_m_s2, _SUDDEN_M_S2)
    transient_m_s2 = before.transient_m_s2 + share * (sudden_m_s2 - before.transient_m_s2)
    return Monitor(
        velocity_m_s,
        offset_m_s2,
        transient_m_s2,
        delayed_m_s2,
        thrust_m_s2,
        predicted_m_s2,
        delivered_m_s2,
        peak_m_s2,
        miss_m_s2,
        available_m_s2,
        weakest,
        vehicle.demonstrated_m_s2,
    )


@compilable
def _available(
    vehicle: Dynamics,
    before: Monitor,
    predicted_m_s2: complex,
    delivered_m_s2: complex,
    peak_m_s2: complex,
    step_s: float,
) -> tuple[float, complex]:
    """In a wind the thrust depends on the direction, so only more in the same one disproves it."""
    available_m_s2, weakest = before.available_m_s2, before.weakest
    # An update that has since found more thrust had the same flight to judge by.
    available_m_s2 *= max(vehicle.demonstrated_m_s2 / before.demonstrated_m_s2, 1.0)
    # Drag that is not sure may overstate the thrust. The sure part makes up for as much, since
    # it helps a braking that was planned without it.
    drag_per_s = vehicle.horizontal.drag_per_s
    sure_per_s = sure_drag(drag_per_s, vehicle.feedforward, vehicle.distortion.jerk_m_s3)
    drag_per_s = max(drag_per_s - 2.0 * sure_per_s, 0.0)
    sure_m_s2 = delivered_m_s2 - drag_per_s * before.velocity_m_s
    unsure_m_s2 = max(abs(delivered_m_s2) - abs(sure_m_s2), 0.0)
    proved_m_s2 = (delivered_m_s2 * weakest.conjugate()).real - unsure_m_s2
    available_m_s2 = max(available_m_s2 * (1 + _RECOVERY_PER_S * step_s), proved_m_s2)
    expected_m_s2 = abs(predicted_m_s2)
    working = expected_m_s2 > _WORKING_SHARE * min(vehicle.demonstrated_m_s2, available_m_s2)
    lately_m_s2 = (peak_m_s2 * predicted_m_s2.conjugate()).real / max(expected_m_s2, TINY)
    reached_m_s2 = max(abs(delivered_m_s2), lately_m_s2)
    share = _SHORTFALL_SHARE if vehicle.identifying else _NOMINAL_SHORTFALL_SHARE
    short = reached_m_s2 < (1 - share) * expected_m_s2 - _SHORTFALL_M_S2
    # A gust that takes a little off a mild manoeuvre does not show that there is no more thrust.
    left_m_s2 = max(
        reached_m_s2, vehicle.demonstrated_m_s2 - _SHORTFALL_WEIGHT * (expected_m_s2 - reached_m_s2)
    )
    left_m_s2 -= unsure_m_s2
    if working and short and left_m_s2 < min(vehicle.demonstrated_m_s2, available_m_s2):
        available_m_s2 = min(available_m_s2, vehicle.demonstrated_m_s2)
        available_m_s2 += (left_m_s2 - available_m_s2) * (1 - math.exp(-step_s / _FALL_S))
        weakest = predicted_m_s2 / expected_m_s2
    return available_m_s2, weakest


@compilable
def _horizontal(vector: Vector) -> complex:
    return complex(vector[0], vector[1])


@compilable
def _eased(value: complex, target: complex, time_constant_s: float, step_s: float) -> complex:
    return value + (target - value) * step_s / (time_constant_s + step_s)
