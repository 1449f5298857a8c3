"""Everything that the tracker needs for a lap."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.profile.limits import Limits
from vip_core.vehicle.dynamics import Distortion, Response


class Plan(NamedTuple):
    speed_m_s: Floats  # the paper's v_t, per grid point
    limits: Limits
    horizontal: Response
    vertical: Response
    demonstrated_m_s2: float  # acceleration that the vehicle is known to deliver
    excitation_m_s2: float  # what may be asked where falling short only costs time
    feedforward: bool
    paper_gain_per_m_s: float  # above 0 selects the paper's command
    distortion: Distortion = Distortion()
    trusted_m_s3: float = math.inf  # how fast a push may be relied on to turn into braking
