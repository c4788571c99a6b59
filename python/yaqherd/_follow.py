"""A daemon's measurements as they come, in DataFrames."""

import math
import numbers
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator
from datetime import timedelta

import pandas as pd

from ._connection import Connection, DaemonError
from ._follower import POLL_SECONDS, RETRY_SECONDS, Follower
from ._frames import cells, to_frame
from ._gaps import Gap, GapWarning
from ._ids import ID_MODULUS
from ._pages import Page, pop_joined
from ._streams import DaemonStreams
from ._times import Time, parse_time

BACKLOG_BYTES = 256 * 2**20
_FRAME_BYTES = 32 * 2**20


def follow(
    port: int,
    host: str = "127.0.0.1",
    *,
    last: int | None = None,
    since: Time | timedelta | None = None,
    from_id: int | None = None,
    wait: bool | float = False,
) -> Generator[pd.DataFrame, None, None]:
    """Yields every measurement once and in order, in DataFrames such as `read_run` gives.

    It starts with the whole cache, the `last` so many (0: only new ones), the time `since` or the
    id `from_id`. It goes on until the loop is left, through restarts of the daemon. A thread reads
    ahead, so the loop may be slow. With `wait`, True or seconds, the daemon need not be up yet.

    Each loss raises a `GapWarning`. The next frame has every `Gap` in `attrs["holes"]`, and the
    first loss in `attrs["gap"]`. Made-up values raise a warning where they begin, and their frames
    have `attrs["mock"]` set.
    """
    if sum(each is not None for each in (last, since, from_id)) > 1:
        raise ValueError("give only one of last, since and from_id")
    if not _is_id_or_none(last):
        raise ValueError(f"last must be a count of measurements, or None for all, not {last!r}")
    if not _is_id_or_none(from_id):
        raise ValueError(f"from_id must be a measurement's id, not {from_id!r}")
    if isinstance(since, timedelta):
        since = time.time() - since.total_seconds()
    moment = None if since is None else parse_time(since)
    deadline = time.monotonic() + (math.inf if wait is True else wait)
    while True:
        try:
            connection = Connection(port, host)
            start: int | str | None = None if from_id is None else int(from_id)
            if last is not None:
                start = -int(last) or "now"
            elif moment is not None:
                start = connection.ask("find_measurement", moment)
            return _frames(connection, Follower(connection, start, with_properties=False))
        except ConnectionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(RETRY_SECONDS)


def _is_id_or_none(value: object) -> bool:
    return value is None or (isinstance(value, numbers.Integral) and 0 <= int(value) < ID_MODULUS)


def _frames(connection: Connection, follower: Follower) -> Generator[pd.DataFrame, None, None]:
    backlog = _Backlog(connection, follower)
    seq_num, was_mock = 1, False
    holes: list[Gap] = []
    try:
        while True:
            page = backlog.take()
            if not isinstance(page, Page):
                warnings.warn(f"{page}; waiting for it to come back", stacklevel=2)
                continue
            holes += page.holes
            for hole in page.holes:
                if hole.lost != 0:
                    warnings.warn(str(hole), GapWarning, stacklevel=2)
            if not page.count:
                continue
            if page.setup.mock and not was_mock:
                message = f'"{connection.name}" was mocked, so these values were not measured'
                warnings.warn(message, stacklevel=2)
            was_mock = page.setup.mock
            yield _frame(connection.name, page, seq_num, holes)
            seq_num, holes = seq_num + page.count, []
    finally:
        backlog.close()


def _frame(daemon: str, page: Page, seq_num: int, holes: list[Gap]) -> pd.DataFrame:
    layout = DaemonStreams(daemon, daemon, page.setup, page.mappings)
    columns = {key: page.columns[field] for field, key in layout.keys.items()}
    for name, value in page.mappings.values.items() if page.mappings else ():
        columns[layout.mapping_keys[name]] = cells([value[()]] * page.count)
    frame = to_frame(page.times, range(seq_num, seq_num + page.count), columns)
    units = {key: about["units"] for key, about in layout.describe().items() if "units" in about}
    gap = next((hole for hole in holes if hole.lost != 0), None)
    frame.attrs = {"units": units, "gap": gap, "holes": holes, "mock": page.setup.mock}
    return frame


class _Backlog:
    """Pages that a thread has read ahead. When it is full, the daemon's cache is the reserve."""

    def __init__(self, connection: Connection, follower: Follower) -> None:
        self._connection = connection
        self._follower = follower
        self._pages: deque[Page] = deque()
        self._bytes = 0
        self._trouble: Exception | None = None
        self._changed = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._fill, name=f"yaqherd {connection.name}", daemon=True).start()

    def take(self) -> Page | ConnectionError | DaemonError:
        with self._changed:
            # With a time-out, Ctrl-C gets through on Windows too.
            while not self._pages and not self._trouble:
                self._changed.wait(0.5)
            if self._pages:
                page = pop_joined(self._pages, _FRAME_BYTES)
                self._bytes = sum(waiting.bytes for waiting in self._pages)
                return page
            trouble, self._trouble = self._trouble, None
        if isinstance(trouble, ConnectionError | DaemonError):
            return trouble
        assert trouble
        raise trouble

    def close(self) -> None:
        self._closed.set()

    def _fill(self) -> None:
        is_away = False
        while not self._closed.is_set():
            try:
                page = self._follower.next() if self._bytes < BACKLOG_BYTES else None
            except (ConnectionError, DaemonError) as error:
                if not is_away:
                    self._report(error)
                is_away = True
                self._closed.wait(RETRY_SECONDS)
                continue
            except Exception as error:
                self._report(error)
                break
            is_away = False
            if not page or not (page.count or page.holes):
                self._closed.wait(POLL_SECONDS)
                continue
            with self._changed:
                self._pages.append(page)
                self._bytes += page.bytes
                self._trouble = None
                self._changed.notify()
        self._connection.close()

    def _report(self, trouble: Exception) -> None:
        with self._changed:
            self._trouble = trouble
            self._changed.notify()
