"""One flight: a thread that drains a daemon's cache from kickoff to completion."""

import contextlib
import sys
import threading
import time
from collections import deque

import numpy as np

from ._connection import Connection, DaemonError
from ._details import current_properties, read_mappings
from ._follower import POLL_SECONDS, RETRY_SECONDS, Follower
from ._gaps import Gap
from ._pages import Page, PropertyChange, Values
from ._patience import Patience
from ._status import Status
from ._streams import closing_gaps


class Flight:
    """The thread only appends to its lists and deques; the flyer takes from the left."""

    def __init__(
        self, connection: Connection, duration: float | None, num_points: int | None
    ) -> None:
        self._connection = connection
        self._follower = Follower(connection)
        self.setup = self._follower.setup
        self.mappings = read_mappings(connection) if "mapping_id" in self.setup.fields else None
        self.properties = current_properties(connection)
        self.property_changes: deque[PropertyChange] = deque()
        self._last_properties: Values | None = None
        self.pages: deque[Page] = deque()
        self.gaps: list[Gap] = []
        self.collected = 0
        self.remarks: deque[str] = deque()
        self.status = Status(f'flight of "{connection.name}"')
        self.has_limit = duration is not None or num_points is not None
        self._duration = duration
        self._num_points = num_points
        self._count = 0
        self._first_time: float | None = None
        self._ending = threading.Event()
        self._is_abandoned = False
        self._patience = Patience()
        self._has_started_loop = False
        self._keep_measuring()
        self._deadline = time.monotonic() + (duration or float("inf"))
        threading.Thread(target=self._fly, name=f"yaqherd {connection.name}", daemon=True).start()

    @property
    def is_under_way(self) -> bool:
        return not (self._ending.is_set() or self.status.done)

    @property
    def has_rows(self) -> bool:
        return self._count > 0

    def end(self, *, abandon: bool = False) -> None:
        """Ends with what has been measured by now. If abandoned, it waits for no absent daemon."""
        self._is_abandoned |= abandon
        self._ending.set()

    def _fly(self) -> None:
        failure = None
        try:
            self._drain()
            self._drain_the_rest()
        except Exception as error:
            failure = error
            self.gaps.append(self._follower.give_up(str(error)))
        self.gaps += closing_gaps(self.gaps, time.time())
        if self._has_started_loop:
            with contextlib.suppress(ConnectionError, DaemonError):
                self._connection.ask("stop_looping")
        self._connection.close()
        if self._count == 0 and not failure:
            self.remarks.append(f'"{self._connection.name}" measured nothing during the flight')
        self.status.finish(failure)

    @property
    def _rows_wanted(self) -> int:
        return (self._num_points or sys.maxsize) - self._count

    def _drain(self) -> None:
        while self._rows_wanted and not self._ending.is_set() and time.monotonic() < self._deadline:
            # Only a count can keep a plan waiting for ever.
            is_open_ended = self._num_points is not None and self._duration is None
            try:
                if self._take_page():
                    self._patience.reset()
                    continue
                if is_open_ended:
                    self._patience.check_running(self._connection)
                self._keep_measuring()
                self._ending.wait(POLL_SECONDS)
            except ConnectionError as error:
                if is_open_ended:
                    self._patience.raise_if_overdue(error)
                self._ending.wait(RETRY_SECONDS)

    def _drain_the_rest(self) -> None:
        while self._rows_wanted and not self._follower.is_finished:
            try:
                self._follower.finish()
                if not self._take_page():
                    return
            except ConnectionError as error:
                if self._is_abandoned:
                    raise
                self._patience.raise_if_overdue(error)
                time.sleep(RETRY_SECONDS)

    def _take_page(self) -> bool:
        """Whether there may be more to take at once."""
        before, last_time = self._follower.setup, self._follower.last_time
        epoch = self._follower.epoch
        page = self._follower.next(self._rows_wanted)
        if self._follower.epoch != epoch:
            # Ids start over, so the next row of properties is needed even if they are the same.
            self._last_properties = None
        if not page.count:
            self.gaps += page.holes
            return bool(page.holes)
        if page.setup != before:
            try:
                self._accept_change(page)
            except RuntimeError:
                self._follower.last_time = last_time
                raise
        if self._first_time is None:
            # Some drivers learn their mappings only with the first measurement.
            self._first_time, self.mappings = float(page.times[0]), page.mappings
        count, end = page.count, float("inf")
        if self._duration is not None and time.monotonic() >= self._deadline:
            # Half a microsecond is the rounding error of a Unix time.
            end = self._first_time + self._duration - 5e-7
            is_late = page.times >= end
            count = int(np.argmax(is_late)) if is_late.any() else count
        self.gaps += [hole for hole in page.holes if count == page.count or not hole.since >= end]
        if count:
            self._note_properties(page.head(count))
            self.pages.append(page.head(count))
        self._count += count
        return count == page.count

    def _note_properties(self, page: Page) -> None:
        if not self.setup.properties:
            return
        for change in page.properties:
            # A property that a reload gave another type no longer fits its column.
            values = {
                name: value
                for name, value in change.values.items()
                if page.setup.properties.get(name) == self.setup.properties.get(name)
            }
            if not self.has_rows and self._last_properties is None:
                self.properties = values
            if values != self._last_properties:
                self.property_changes.append(change._replace(values=values))
                self._last_properties = values

    def _accept_change(self, page: Page) -> None:
        name, fields = self._connection.name, page.setup.fields
        changed = [field for field, old in self.setup.fields.items() if fields.get(field) != old]
        if page.setup.mock != self.setup.mock:
            changed.append("mock")
        if changed:
            raise RuntimeError(
                f'"{name}" changed {", ".join(changed)} during the flight, '
                "which one stream cannot hold"
            )
        added = ", ".join(field for field in fields if field not in self.setup.fields)
        self.remarks.append(
            f'"{name}" was reconfigured at measurement {page.columns["measurement_id"][0]}; the '
            f"run describes it as it was at kickoff{f', without {added}' if added else ''}"
        )

    def _keep_measuring(self) -> None:
        """A flight with a limit would wait in vain for a triggered sensor that is idle."""
        connection = self._connection
        if self.has_limit and connection.is_triggered and not connection.ask("busy"):
            # A daemon without its device refuses; it is asked again.
            with contextlib.suppress(DaemonError):
                connection.ask("measure", True)
                self._has_started_loop = True
