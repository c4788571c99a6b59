"""Waiting for a fresh measurement, for step scans."""

import contextlib
import threading
import time

from ._connection import Connection, DaemonError
from ._follower import RETRY_SECONDS
from ._ids import ids_ahead
from ._patience import Patience
from ._status import Status


class Trigger:
    """Waits in a thread for a measurement newer than itself. It leaves a loop running."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._cancelled = threading.Event()
        self._patience = Patience()
        self._patience_with_driver = Patience()
        self._asked_at: float | None = None
        self._mark: tuple[str, int] | None = None
        self.status = Status(f'trigger of "{connection.name}"')
        threading.Thread(target=self._run, name=f"yaqherd {connection.name}", daemon=True).start()

    def cancel(self) -> None:
        self._cancelled.set()

    def _run(self) -> None:
        began = time.monotonic()
        try:
            while not self._has_measured():
                if self._cancelled.wait(min(0.05, 0.001 + (time.monotonic() - began) / 20)):
                    raise RuntimeError("the plan ended first")
        except Exception as error:
            self.status.finish(error)
        else:
            self.status.finish()

    def _is_still_answering(self, new_rows: int) -> bool:
        """A busy proxy passes on rows from before the trigger. A loop, though, is busy for good."""
        if self._asked_at is None:
            return False
        return new_rows <= 2 or time.monotonic() - self._asked_at < 1

    def _has_measured(self) -> bool:
        connection = self._connection
        try:
            epoch = connection.ask("get_status")["epoch"]
            is_idle = connection.is_triggered and not connection.ask("busy")
            newest = connection.ask("get_measurement_id")
            if self._mark is None or self._mark[0] != epoch:
                # The measurement under way may have begun while a motor was still moving.
                is_under_way = connection.is_triggered and not is_idle
                self._mark = (epoch, newest + is_under_way)
            count = ids_ahead(newest, self._mark[1])
            if count > 0 and (is_idle or not self._is_still_answering(count)):
                return True
            self._patience.check_running(connection)
            if is_idle:
                if self._asked_at is not None:
                    error = RuntimeError(f'"{connection.name}" gives no measurement when triggered')
                    self._patience_with_driver.raise_if_overdue(error)
                self._asked_at = time.monotonic()
                # A daemon without its device refuses; it is asked again.
                with contextlib.suppress(DaemonError):
                    connection.call("measure", False)
        except ConnectionError as error:
            self._patience.raise_if_overdue(error)
            self._cancelled.wait(RETRY_SECONDS)
        return False
