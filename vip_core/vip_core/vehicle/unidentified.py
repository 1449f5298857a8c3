"""All that is kept of a vehicle with `identify=False`: the largest acceleration, jerk and
vertical rates seen.

No response is fitted, so the tracker keeps nominal gains, and no shortfall is looked for between
laps.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.settings import Settings
from vip_core.vehicle.dynamics import Distortion, Response
from vip_core.vehicle.envelope import after_exit, next_envelope, raw_peak_m_s2
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.signals import Samples, Signals

# Of `acceleration_share`: a vehicle that takes all of a feed-forward turns this much harder than
# the nominal one, and needs the same reserve.
_PLANNED_SHARE = 0.87
# On top of the usual test of the thrust: a soft velocity loop delivers only 0.7 of what is asked.
_EXCITATION_FACTOR = 1.4


def with_peaks_seen(
    model: VehicleModel, samples: Samples, commanded: bool, radius_m: float, settings: Settings
) -> VehicleModel:
    """After a clean lap in a tube of about `radius_m`."""
    old, nominal = model.envelope(settings), (Response(), Response())
    if not commanded:
        old = replace(old, cornering_m_s2=np.inf, climb_m_s=np.inf, descent_m_s=np.inf)
    share = max(_PLANNED_SHARE * settings.acceleration_share, 0.2)
    cautious, signals = (
        settings.changed(acceleration_share=share),
        Signals.of(samples, Distortion()),
    )
    envelope = next_envelope(old, signals, nominal, radius_m, cautious, False, Distortion())
    excitation_m_s2 = _EXCITATION_FACTOR * envelope.excitation_m_s2
    return model.updated(settings, envelope=replace(envelope, excitation_m_s2=excitation_m_s2))


def peak_m_s2(samples: Samples) -> float:
    return raw_peak_m_s2(samples, Response())


def backed_off(model: VehicleModel, settings: Settings) -> VehicleModel:
    """After a commanded lap that left the tube."""
    return model.updated(settings, envelope=after_exit(model.envelope(settings)))
