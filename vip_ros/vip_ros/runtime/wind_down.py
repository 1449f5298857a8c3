"""How a node that flies ends after Ctrl-C."""

from __future__ import annotations

import time
from typing import Any

from vip_core.flight import wind_down
from vip_core.flight.session import Session

INTERRUPTED = wind_down.INTERRUPTED


class WindDown(wind_down.WindDown):
    def __init__(self, session: Session[Any]) -> None:
        super().__init__(session, time.monotonic)
