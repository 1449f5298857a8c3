"""The `learn` action, and the services that freeze, roll back and reset."""

from __future__ import annotations

from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import SetBool, Trigger

from vip_core.flight.session import Session
from vip_core.learning.base import BaseLearner
from vip_msgs.action import Learn
from vip_msgs.msg import Lap

_NO_ROUTE = "there is no route yet"


class Goals:
    def __init__(self, node: Node, session: Session[Any]) -> None:
        self._session = session
        self._goal: Any = None
        self._over = Future()
        self._laps: list[Lap] = []
        self._server = ActionServer(
            node, Learn, "learn", self._execute, cancel_callback=lambda _: CancelResponse.ACCEPT
        )

    def on_lap(self, lap: Lap) -> None:
        if self._goal is not None:
            self._laps.append(lap)
            self._goal.publish_feedback(Learn.Feedback(lap=lap))

    def on_tick(self) -> None:
        """A goal ends only once the vehicle is at rest and its laps are saved."""
        if self._goal is None or self._over.done():
            return
        if self._goal.is_cancel_requested:
            self._session.stop("the goal was cancelled")
        if self._session.done:
            self._over.set_result(self._session.stop_reason)

    async def _execute(self, goal: Any) -> Any:
        # Refusing here and not in the goal callback lets the result say why.
        unfinished = "" if self._goal is None else "laps are already being flown"
        if reason := unfinished or self._session.objection_to(goal.request.laps):
            goal.abort()
            return Learn.Result(code=Learn.Result.REFUSED, message=reason)
        self._goal, self._over, self._laps = goal, Future(), []
        self._session.start(goal.request.laps, goal.request.until_converged)
        reason = await self._over
        self._goal = None
        if goal.is_cancel_requested:
            code, end = Learn.Result.CANCELED, goal.canceled
        elif reason:
            code, end = Learn.Result.STOPPED, goal.abort
        else:
            code, end = Learn.Result.DONE, goal.succeed
        end()
        return Learn.Result(code=code, message=reason, laps=self._laps)


class LearnerServices:
    def __init__(self, node: Node, session: Session[Any]) -> None:
        self._session = session
        node.create_service(SetBool, "freeze", self._freeze)
        node.create_service(Trigger, "roll_back", self._roll_back)
        node.create_service(Trigger, "reset", self._reset)

    def _freeze(self, request: Any, response: Any) -> Any:
        if self._session.worker is None:
            return _answer(response, False, _NO_ROUTE)
        self._session.worker.learner.freeze(request.data)
        return _answer(response, True, "frozen" if request.data else "learning")

    def _roll_back(self, _: Any, response: Any) -> Any:
        worker = self._session.worker
        if worker is None or len(worker.learner.history) < 2:
            return _answer(response, False, "there is no update to undo" if worker else _NO_ROUTE)
        self._session.change("roll back", BaseLearner.roll_back)
        return _answer(response, True, "the latest update is undone once the vehicle is at rest")

    def _reset(self, _: Any, response: Any) -> Any:
        if self._session.worker is None:
            return _answer(response, False, _NO_ROUTE)
        self._session.change("reset", BaseLearner.reset)
        return _answer(response, True, "learning starts afresh once the vehicle is at rest")


def _answer(response: Any, success: bool, message: str) -> Any:
    response.success, response.message = success, message
    return response
