"""A daemon as a flyer of Bluesky's RunEngine."""

import contextlib
import math
import numbers
import warnings
from collections import deque
from collections.abc import Iterator
from typing import Any

from ._connection import Connection
from ._flight import Flight
from ._gaps import Gap, GapWarning
from ._naming import GAPS_STREAM
from ._pages import Mappings, Page, Values, details_hole, pop_joined
from ._sensor import Sensor, when_plan_ends
from ._status import Status
from ._streams import DaemonStreams, DataKeys, EventPage, describe_gaps, join_gaps

_EVENT_PAGE_BYTES = 2**19


class Flyer(Sensor):
    """Puts every measurement of a yaqherd daemon into a run, in the stream `name`.

    A flight lasts for `duration` seconds or `num_points` measurements, whichever comes first, and
    with neither from `kickoff` to `complete`. A thread drains the daemon's cache all along.
    It is also a detector for `count` and step scans.
    """

    def __init__(
        self,
        port: int,
        host: str = "127.0.0.1",
        name: str | None = None,
        duration: float | None = None,
        num_points: int | None = None,
    ) -> None:
        self.duration = duration
        self.num_points = num_points
        self._check_limits()
        super().__init__(port, host, name)
        self._flight: Flight | None = None
        self._mappings_described: Mappings | None = None
        self._gaps_collected = 0
        self._mappings_collected: Mappings | None = None
        self._is_collected = True
        self._is_paused = False
        self._has_just_resumed = False

    def _check_limits(self) -> None:
        duration, count = self.duration, self.num_points
        if duration is not None and not (
            isinstance(duration, numbers.Real) and 0 < float(duration) < math.inf
        ):
            raise ValueError(f"duration must be seconds above 0, or None, not {duration!r}")
        if count is not None and not (isinstance(count, numbers.Integral) and int(count) > 0):
            raise ValueError(f"num_points must be a whole number above 0, or None, not {count!r}")

    @property
    def gaps(self) -> list[Gap]:
        """What the latest flight lost."""
        return join_gaps(list(self._flight.gaps)) if self._flight else []

    @property
    def hints(self) -> dict[str, Any]:
        """None in flight: they would go to `gaps` too, where live plots fail to find them."""
        return super().hints if self._is_collected else {"fields": []}

    def kickoff(self) -> Status:
        """Whatever is measured from now on is in the flight. One that is under way goes on."""
        status = Status(f"kickoff of {self.name}")
        is_replay, self._has_just_resumed = self._has_just_resumed, False
        self._is_paused = False
        if is_replay and not self._is_collected:
            self._warn_of_replay()
            return status.finish()
        if self._flight and self._flight.is_under_way:
            return status.finish()
        self._check_limits()
        self._discard_flight()
        num_points = None if self.num_points is None else int(self.num_points)
        try:
            connection = Connection(self._connection.port, self._connection.host)
            flight = Flight(connection, self.duration, num_points)
        except Exception as error:
            return status.finish(error)
        self._flight, self._is_collected = flight, False
        self._gaps_collected, self._mappings_collected = 0, None
        when_plan_ends(lambda: self._abandon(flight), flight.status)
        self._warn_if_mocked(flight.setup)
        return status.finish()

    def complete(self) -> Status:
        """Waits for the flight's limit, or ends a flight that has none."""
        if not self._flight:
            raise RuntimeError(f"{self.name} is not flying: kickoff comes first")
        self._has_just_resumed = False
        # A plan that goes on without a resume is being aborted.
        if self._is_paused or not self._flight.has_limit:
            self._flight.end(abandon=self._is_paused)
        return self._flight.status

    def pause(self) -> None:
        """The flight goes on, so that a paused scan leaves no gap."""
        self._is_paused = True

    def resume(self) -> None:
        """The RunEngine may now replay `kickoff`, which must not start over."""
        self._is_paused, self._has_just_resumed = False, True

    def describe_collect(self) -> dict[str, DataKeys]:
        """Its own stream, those of its mappings and properties, and `gaps`, for any flight."""
        streams = self._streams()
        described = {streams.stream: streams.describe()}
        if streams.mappings:
            described[streams.mappings_stream] = streams.describe_mappings()
        if streams.setup.properties:
            described[streams.properties_stream] = streams.describe_properties()
        described[GAPS_STREAM] = describe_gaps()
        self._mappings_described = streams.mappings
        return described

    def collect_pages(self) -> Iterator[EventPage]:
        """What has come in and was not collected yet, during the flight or after it."""
        flight, self._has_just_resumed = self._flight, False
        if not flight or self._is_collected:
            return
        streams, is_over = self._streams(), flight.status.done
        # Only those that are there now: the RunEngine may be slower than the daemon.
        pages = deque(flight.pages.popleft() for _ in range(len(flight.pages)))
        try:
            while pages:
                page = pop_joined(pages, _EVENT_PAGE_BYTES)
                yield from self._collect_mappings(flight, page)
                flight.collected += page.count
                yield streams.event_page(page)
        finally:
            flight.pages.extendleft(reversed(pages))
        for _ in range(len(flight.property_changes)):
            yield streams.properties_page(flight.property_changes.popleft())
        gaps = flight.gaps[self._gaps_collected :]
        self._gaps_collected += len(gaps)
        yield from map(streams.gap_page, gaps)
        self._is_collected = is_over
        for gap in join_gaps(gaps):
            warnings.warn(str(gap), UserWarning if gap.lost == 0 else GapWarning, stacklevel=2)
        while flight.remarks:
            warnings.warn(flight.remarks.popleft(), stacklevel=2)

    def _collect_mappings(self, flight: Flight, page: Page) -> Iterator[EventPage]:
        mappings, described = page.mappings, self._mappings_described or flight.mappings
        if not (mappings and mappings.values) or mappings is self._mappings_collected:
            return
        self._mappings_collected = mappings
        streams = DaemonStreams(self._connection.name, self._wanted_name, flight.setup, mappings)
        moment = float(page.times[0])
        if described and described.fields == mappings.fields:
            yield streams.mappings_page(mappings, moment)
            return
        reason = (
            f"the mappings of mapping_id {mappings.id} have other shapes or units than the run "
            "describes, and were left out"
        )
        flight.gaps.append(details_hole(self._connection.name, reason, page.head(1)))

    def _streams(self) -> DaemonStreams:
        """A flight is described as it began, even if the daemon is gone by the end."""
        if not self._flight or self._is_collected:
            return super()._streams()
        flight = self._flight
        return DaemonStreams(
            self._connection.name, self._wanted_name, flight.setup, flight.mappings
        )

    def _properties(self) -> Values:
        if not self._flight or self._is_collected:
            return super()._properties()
        # A plan may set one between the kickoff and the first measurement.
        if not self._flight.has_rows:
            with contextlib.suppress(ConnectionError):
                return super()._properties()
        return self._flight.properties

    def _abandon(self, flight: Flight) -> None:
        flight.end(abandon=True)
        if flight is self._flight:
            self._has_just_resumed = False
            # After the RunEngine's own last collection, the rest came too late for the run.
            self._is_collected |= flight.collected > 0

    def _discard_flight(self) -> None:
        flight, self._flight = self._flight, None
        if not flight:
            return
        flight.end(abandon=True)
        # It may have a loop to stop, which must not be the next flight's.
        flight.status.exception(timeout=None)
        count = sum(page.count for page in flight.pages)
        if count and not self._is_collected:
            message = f"{count} measurements of the last flight of {self.name} were never collected"
            warnings.warn(message, stacklevel=3)

    def _warn_of_replay(self) -> None:
        if self._flight and self._flight.collected:
            warnings.warn(
                f"after this resume the RunEngine counts seq_num in {self.name} from 1 again; no "
                "measurement is lost or repeated, so order them by their measurement_id",
                stacklevel=3,
            )
