"""Follows one daemon: each measurement once, in order, with every hole. The twin of lib/follow."""

import json
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ._connection import Connection, DaemonError
from ._details import current_setup, property_changes, read_mappings
from ._gaps import CRASH, OVERRUN, RESTART, SKIPPED, STOP, Gap
from ._ids import ID_MODULUS, ids_ahead
from ._pages import Mappings, Page, PropertyChange, Setup, details_hole
from ._reports import ReportQueue

PAGE_BYTES = 2**20
POLL_SECONDS = 0.02
RETRY_SECONDS = 0.2
_FIRST_ROW_SECONDS = 10

Reply = dict[str, Any]


class Follower:
    """Starts at the id `start`, `-n` for the last n, None for the oldest cached, or "now"."""

    def __init__(
        self, connection: Connection, start: int | str | None = "now", with_properties: bool = True
    ) -> None:
        self._connection = connection
        self._with_properties = with_properties
        self.setup = current_setup(connection)
        newest = connection.ask("collect_columns", -1, 1)
        self.epoch: str = newest["epoch"]
        self.next_id: int | None = newest["next_id"] if isinstance(start, str) else start
        self.last_time = time.time() if start == "now" else float("nan")
        self.is_finished = False
        self._end: Reply | None = None
        self._has_given_rows = False
        self._restart_seen_at: float | None = None
        self._mappings: Mappings | None = None
        self._reports = ReportQueue(connection)
        if start == "now":
            self._reports.fetch(newest, (newest["next_id"] + 1) % ID_MODULUS)

    def finish(self) -> None:
        """Ends at what is measured by now, as a daemon may be too fast ever to catch up with."""
        self._end = self._end or self._connection.ask("collect_columns", -1, 1)

    def give_up(self, reason: str) -> Gap:
        """Finishes without the daemon, and gives the hole from the last row until now."""
        self.is_finished = True
        return self._hole("stopped", reason, time.time())

    def next(self, most_rows: int = sys.maxsize) -> Page:
        """A page, which is empty when nothing is new. If it raises, the follower has not moved."""
        rows = min(most_rows, max(1, PAGE_BYTES // self.setup.row_bytes))
        page = None
        while page is None:
            reply = self._collect(rows)
            page = self._described(reply)
        if not page.count and self._awaits_first_row(reply):
            return page
        ids = reply["columns"]["measurement_id"]
        first_id = int(ids[0]) if len(ids) else reply["next_id"]
        self._reports.fetch(reply, (first_id - reply["missed"]) % ID_MODULUS)

        # Nothing raises from here on, as the follower moves.
        next_id = int(ids[page.count]) if page.count < len(ids) else reply["next_id"]
        holes = [*self._holes_of(reply, page, first_id), *page.holes]
        holes += self._reports.take(reply, next_id)
        self.setup, self.epoch, self.next_id = page.setup, reply["epoch"], next_id
        self._restart_seen_at = None
        if page.count:
            self._mappings, self.last_time = page.mappings, float(page.times[-1])
            self._has_given_rows = True
        if self._end and (
            page.count + reply["missed"] == 0
            or self.epoch != self._end["epoch"]
            or ids_ahead(next_id, self._end["next_id"]) >= 0
        ):
            self.is_finished = True
            if page.count == len(ids) and (missed := reply.get("skipped_after")):
                lost = missed if missed > 0 else None
                holes.append(self._hole("missed", SKIPPED, time.time(), lost))
        return replace(page, holes=tuple(holes))

    def _awaits_first_row(self, reply: Reply) -> bool:
        """A restart is told with the first row after it, so that its hole reaches up to that."""
        if self._end or reply["epoch"] == self.epoch:
            return False
        self._restart_seen_at = self._restart_seen_at or time.monotonic()
        is_recent = time.monotonic() - self._restart_seen_at < _FIRST_ROW_SECONDS
        condition = reply.get("condition", "running")
        return bool(condition == "starting" or (condition == "running" and is_recent))

    def _collect(self, rows: int) -> Reply:
        reply: Reply = self._connection.ask("collect_columns", self.next_id, rows)
        if reply["epoch"] == self.epoch:
            return reply
        self._mappings = None
        reply = self._connection.ask("collect_columns", None, rows)
        oldest = reply["next_id"] - len(reply["columns"]["measurement_id"])
        # Asking for the very first id counts what the new cache has lost already.
        first = current_setup(self._connection).config.get("first_measurement_id", oldest)
        if ids_ahead(oldest, first) > 0:
            reply = self._connection.ask("collect_columns", first, rows)
        return reply

    def _described(self, reply: Reply) -> Page | None:
        """The reply's first rows that share a setup and mappings.

        None if the daemon restarted, or the rows aged out, before they could be described.
        """
        columns = dict(reply["columns"])
        times = columns.pop("measurement_time")
        if len(times) == 0:
            return Page(self.setup, times, columns, None)
        first_id = int(columns["measurement_id"][0])
        description = json.loads(self._connection.ask("describe_measurement", first_id))
        if description["epoch"] != reply["epoch"] or description["forgotten"]:
            return None
        page = Page(Setup.described_by(description), times, columns, None)
        if description["until_id"] is not None:
            page = page.head(ids_ahead(description["until_id"], first_id))
        if "mapping_id" in columns:
            page = self._with_mappings(page)
            is_new = page.mappings is not self._mappings
            if is_new and self._connection.ask("get_status")["epoch"] != reply["epoch"]:
                return None
        if not (self._with_properties and page.setup.properties):
            return page
        try:
            changes = property_changes(self._connection, page, reply["epoch"])
        except DaemonError as error:
            page = self._lacking(page, error, "its properties could not be read")
            changes = [PropertyChange(float(times[0]), first_id, {})]
        return replace(page, properties=tuple(changes))

    def _with_mappings(self, page: Page) -> Page:
        ids = page.columns["mapping_id"]
        page, mapping_id = page.head(int(np.argmax(ids != ids[0])) or page.count), int(ids[0])
        if self._mappings and self._mappings.id == mapping_id:
            return replace(page, mappings=self._mappings)
        try:
            return replace(page, mappings=read_mappings(self._connection, mapping_id))
        except DaemonError as error:
            page = self._lacking(page, error, f"the mappings of mapping_id {mapping_id} were gone")
            return replace(page, mappings=Mappings(mapping_id, {}, {}))

    def _lacking(self, page: Page, error: DaemonError, reason: str) -> Page:
        """Adds a hole for details that are gone for good. Any other error is raised again."""
        if not any(text in str(error) for text in ("no cached measurement", "did not arrive")):
            raise error
        hole = details_hole(self._connection.name, reason, page)
        return replace(page, holes=(*page.holes, hole))

    def _holes_of(self, reply: Reply, page: Page, first_id: int) -> list[Gap]:
        """Those before a page and among its rows."""
        until = float(page.times[0]) if page.count else time.time()
        has_restarted, has_crashed = reply["epoch"] != self.epoch, reply.get("resumed") == "crash"
        holes = []
        if has_restarted or has_crashed:
            holes.append(self._hole("stopped", RESTART if has_restarted else CRASH, until))
        elif "resumed" in reply and self._has_given_rows:
            holes.append(self._hole("stopped", STOP, until, 0))
        if missed := reply["missed"]:
            first = (first_id - missed) % ID_MODULUS if has_restarted else self.next_id
            holes.append(replace(self._hole("overrun", OVERRUN, until, missed), first=first))
        skipped = np.array(reply["skipped"]["before"][: page.count] if "skipped" in reply else [])
        # For older clients, a reply marks the jump after a crash as a miss too.
        skipped[: int(has_crashed)] = 0
        if len(rows := np.flatnonzero(skipped)):
            # One hole for all that the driver missed among these rows, as it may miss often.
            lost = None if (skipped < 0).any() else int(skipped.sum(dtype="int64"))
            hole = self._hole("missed", SKIPPED, float(page.times[rows[-1]]), lost)
            holes.append(replace(hole, since=float(page.times[rows[0] - 1])) if rows[0] else hole)
        return holes

    def _hole(self, cause: str, reason: str, until: float, lost: int | None = None) -> Gap:
        return Gap(self._connection.name, reason, lost, None, self.last_time, until, cause)
