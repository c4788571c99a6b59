"""A daemon as a detector of a step scan: Bluesky's Readable, Triggerable and Configurable."""

import asyncio
import warnings
from collections.abc import Callable
from typing import Any

from ._connection import Connection
from ._details import current_properties, current_setup, read_mappings
from ._follower import Follower
from ._naming import name_streams
from ._pages import Setup, Values
from ._status import Status
from ._streams import DaemonStreams, DataKeys, Readings
from ._trigger import Trigger


def when_plan_ends(action: Callable[[], None], unless_done: Status) -> None:
    """Bluesky tells a device of no abort or failure, but each `RE(plan)` is one asyncio task."""
    try:
        task = asyncio.current_task()
    except RuntimeError:
        return
    if task is None:
        return

    def act(_: object) -> None:
        action()

    def forget(_: Status) -> None:
        if not task.get_loop().is_closed():
            task.get_loop().call_soon_threadsafe(task.remove_done_callback, act)

    task.add_done_callback(act)
    unless_done.add_callback(forget)


class Sensor:
    parent = None

    def __init__(self, port: int, host: str, name: str | None) -> None:
        self._connection = Connection(port, host)
        self._wanted_name = self._connection.name if name is None else name
        self.name = name_streams([(self._wanted_name, [])])[0].stream

    def _streams(self) -> DaemonStreams:
        setup = current_setup(self._connection)
        mappings = read_mappings(self._connection) if "mapping_id" in setup.fields else None
        return DaemonStreams(self._connection.name, self._wanted_name, setup, mappings)

    def _properties(self) -> Values:
        return current_properties(self._connection)

    def trigger(self) -> Status:
        """Done once there is a new measurement. It asks for one if the daemon is idle."""
        trigger = Trigger(self._connection)
        when_plan_ends(trigger.cancel, trigger.status)
        return trigger.status

    def read(self) -> Readings:
        """The newest measurement, with its mappings and properties."""
        page = Follower(self._connection, -1).next(1)
        if not page.count:
            raise RuntimeError(f'"{self._connection.name}" has measured nothing yet: trigger it')
        streams = DaemonStreams(self._connection.name, self._wanted_name, page.setup, page.mappings)
        moment = float(page.times[0])
        data = streams.event_page(page)["data"]
        if page.mappings:
            data |= streams.mappings_page(page.mappings, moment)["data"]
        for change in page.properties:
            data |= streams.properties_page(change)["data"]
        self._warn_if_mocked(page.setup)
        return {key: {"value": value, "timestamp": moment} for key, (value,) in data.items()}

    def describe(self) -> DataKeys:
        streams = self._streams()
        properties = streams.describe_properties() if streams.setup.properties else {}
        return streams.describe() | streams.describe_mappings() | properties

    def _warn_if_mocked(self, setup: Setup) -> None:
        if setup.mock:
            message = f'"{self._connection.name}" is mocked, so its values are not measured'
            warnings.warn(message, stacklevel=3)

    def read_configuration(self) -> Readings:
        return self._streams().configuration(self._properties())[0]

    def describe_configuration(self) -> DataKeys:
        return self._streams().configuration(self._properties())[1]

    @property
    def hints(self) -> dict[str, Any]:
        """The scalar channels, for Bluesky's live tables and plots."""
        streams = self._streams()
        ids = ("measurement_id", "mapping_id")
        fields = streams.setup.fields.items()
        return {"fields": [streams.keys[n] for n, field in fields if not (field.shape or n in ids)]}

    def __repr__(self) -> str:
        connection = self._connection
        arguments = f"{connection.port}, host={connection.host!r}, name={self.name!r}"
        return f"{type(self).__name__}({arguments})"
