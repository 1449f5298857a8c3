"""Find out before arming whether the payload that a job needs is there."""

from __future__ import annotations

from vip_core.job import orders
from vip_core.job.job import Action, Job
from vip_core.job.orders import Outbox, Probe

ASKING = "asking whether the payload is there"


class Probes:
    """One that is not answered is asked again, since a camera may take a while to start."""

    def __init__(self, job: Job) -> None:
        self._open: dict[Probe, Action] = {}  # with the first action that needs it
        for action in job.actions:
            if action.essential and action.order and (probe := orders.probe_for(action.order)):
                self._open.setdefault(probe, action)
        self._numbers: dict[Probe, int] = {}
        self._silent: set[Probe] = set()

    @property
    def objections(self) -> list[str]:
        return [
            f"{action}: {probe.lack}" if probe in self._silent else ASKING
            for probe, action in self._open.items()
        ]

    def advance(self, outbox: Outbox) -> None:
        for probe in list(self._open):
            if probe not in self._numbers:
                self._numbers[probe] = outbox.send(probe.order)
            elif (result := outbox.take_result(self._numbers[probe])) == orders.UNANSWERED:
                self._silent.add(probe)
                del self._numbers[probe]
            elif result is not None:
                del self._open[probe]
