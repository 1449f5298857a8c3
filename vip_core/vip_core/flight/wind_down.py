"""How a session ends when its process is told to."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from vip_core.flight.session import Session
from vip_core.flight.states import Cause

INTERRUPTED = "interrupted"
_SILENCE_S = 1.0  # longer than any odometry_timeout_s


class WindDown:
    """The session brakes for as long as it hears its vehicles, and gives up when it does not.

    `clock` must never stop, although a simulator that got the same Ctrl-C stops its own.
    While a simulator `stands_still`, no hand-over can end, and none can time out.
    """

    def __init__(
        self,
        session: Session[Any],
        clock: Callable[[], float],
        stands_still: Callable[[], bool] = lambda: False,
    ) -> None:
        self.begun, self._stands_still = False, stands_still
        self._session, self._clock, self._heard_s = session, clock, -math.inf

    def on_input(self) -> None:
        self._heard_s = self._clock()

    def begin(self) -> None:
        self.begun = True
        self._session.release(INTERRUPTED)

    def advance(self) -> bool:
        """Call on every tick. True once the process may exit."""
        if self.begun and self._clock() - self._heard_s > _SILENCE_S:
            self._session.abort(INTERRUPTED, Cause.SHUTDOWN)
        return self.begun and (self._session.done or (self._stands_still() and self._session.quiet))
