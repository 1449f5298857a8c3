"""Read the mission and the fence that PX4 holds. Neither is ever written."""

from __future__ import annotations

import math

from vip_core.px4.transport import FENCE, MISSION, ItemCount, KeepsMissions, StoredItem

_RETRY_S = 0.3  # a round trip on a slow serial link
_TIMEOUT_S = 3.0  # ten tries
_AGAIN_S = 5.0  # a ground station may upload another at any time


class Download:
    """One list. It counts once two readings in a row agree, since it may change during one."""

    def __init__(self, kind: int) -> None:
        self.kind, self.given_up = (
            kind,
            False,
        )  # PX4 did not answer, which no flight waits for twice
        self.items: tuple[StoredItem, ...] | None = None
        self.agreed_s = self.changed_s = self._due_s = -math.inf
        self._last: list[StoredItem] | None = None
        self._read: list[StoredItem] = []
        self._count: int | None = None
        self._heard_s = math.inf

    @property
    def under_way(self) -> bool:
        return math.isfinite(self._heard_s)

    def take(self, now_s: float, message: ItemCount | StoredItem) -> None:
        if not self.under_way:
            return
        if isinstance(message, ItemCount):
            self._count, self._read = message.items, []
        elif self._count is not None and message.number == len(self._read):
            self._read.append(message)
        else:
            return
        self._due_s, self._heard_s = -math.inf, now_s

    def advance(self, now_s: float, transport: KeepsMissions, at_once: bool = False) -> None:
        if now_s < self._due_s and (self.under_way or not at_once):
            return
        self._heard_s = min(self._heard_s, now_s)
        if self._count is not None and len(self._read) >= self._count:
            transport.end_download(self.kind)
            # As text, since a parameter that is not set is NaN.
            agreed = repr(self._read) == repr(self._last)
            if agreed and repr(self.items) != repr(tuple(self._read)):
                self.items, self.changed_s = tuple(self._read), now_s
            self.agreed_s = now_s if agreed else self.agreed_s
            self._last = self._read
            self._rest(now_s + _AGAIN_S * agreed)
        elif now_s - self._heard_s > _TIMEOUT_S:
            silent = self._count is None
            self.given_up |= silent
            self._rest(now_s + _AGAIN_S * silent)
        else:
            transport.request_items(self.kind, None if self._count is None else len(self._read))
            self._due_s = now_s + _RETRY_S

    def _rest(self, until_s: float) -> None:
        self._count, self._read, self._heard_s, self._due_s = None, [], math.inf, until_s


class Downloads:
    """PX4 serves one list at a time."""

    def __init__(self) -> None:
        self.fence, self.mission = Download(FENCE), Download(MISSION)

    @property
    def reading_fence(self) -> bool:
        return self.fence.items is None and not self.fence.given_up

    @property
    def plan(self) -> tuple[tuple[StoredItem, ...], tuple[StoredItem, ...]] | None:
        """The mission, with the fence that was uploaded with it."""
        if self.mission.items is None or self.fence.items is None or self._fence_is_older:
            return None
        return self.mission.items, self.fence.items

    @property
    def _fence_is_older(self) -> bool:
        return self.fence.agreed_s < self.mission.changed_s

    def take(self, now_s: float, message: ItemCount | StoredItem) -> None:
        (self.fence if message.kind == FENCE else self.mission).take(now_s, message)

    def advance(self, now_s: float, transport: KeepsMissions, with_mission: bool) -> None:
        if not self.mission.under_way:
            self.fence.advance(now_s, transport, at_once=self._fence_is_older)
        if (with_mission or self.mission.under_way) and not self.fence.under_way:
            self.mission.advance(now_s, transport)
