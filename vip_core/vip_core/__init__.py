"""VIP learns how fast a route can be flown, from the flights themselves.

The names in `__all__` are the public interface. Everything in the sub-packages is internal.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vip_core.errors import VipError
    from vip_core.geometry.route import Route
    from vip_core.learning.learner import Learner
    from vip_core.planning.rollouts import plan_profile
    from vip_core.runs.models import read_prior
    from vip_core.swarm.learner import SwarmLearner
    from vip_core.vehicle.model import VehicleModel

__version__ = "0.1.0"
__all__ = [
    "Learner",
    "Route",
    "SwarmLearner",
    "VehicleModel",
    "VipError",
    "plan_profile",
    "read_prior",
]

_HOMES = {
    "Learner": "learning.learner",
    "Route": "geometry.route",
    "VipError": "errors",
    "SwarmLearner": "swarm.learner",
    "VehicleModel": "vehicle.model",
    "plan_profile": "planning.rollouts",
    "read_prior": "runs.models",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `vip --help` does not wait for SciPy and Numba.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
