"""How a node that flies ends after Ctrl-C."""

from __future__ import annotations

import time

from vip_core.flight.adviser import Adviser
from vip_core.flight.commander import Commander
from vip_core.flight.roster import Roster

INTERRUPTED = "interrupted"
_SILENCE_S = 1.0  # of wall time: a simulator that got the same Ctrl-C stops its clock too


class WindDown:
    """The session brakes for as long as it hears its vehicles, and gives up when it does not."""

    def __init__(self, session: Adviser | Commander | Roster) -> None:
        self.begun = False
        self._session, self._heard_s = session, 0.0

    def on_input(self) -> None:
        self._heard_s = time.monotonic()

    def begin(self) -> None:
        self.begun = True
        self._session.release(INTERRUPTED)

    def advance(self) -> bool:
        """Call on every tick. True once the node may exit."""
        if self.begun and time.monotonic() - self._heard_s > _SILENCE_S:
            self._session.abort(INTERRUPTED)
        return self.begun and self._session.done
