"""How a node that flies ends after Ctrl-C."""

from __future__ import annotations

import time

from vip_core.flight import wind_down
from vip_core.flight.flight import Commander
from vip_core.flight.tasks.advise import Adviser
from vip_core.swarm.session import SwarmSession

INTERRUPTED = wind_down.INTERRUPTED


class WindDown(wind_down.WindDown):
    def __init__(self, session: Adviser | Commander | SwarmSession) -> None:
        super().__init__(session, time.monotonic)
