"""What goes with a daemon's measurements: their setup, mappings and properties."""

import json

import numpy as np

from ._connection import Connection
from ._ids import ID_MODULUS
from ._pages import Mappings, Page, PropertyChange, Setup, Values


def _coming_id(connection: Connection) -> int:
    return int(connection.ask("get_measurement_id") + 1) % ID_MODULUS


def current_setup(connection: Connection) -> Setup:
    # This one waits for a daemon that has yet to learn its channels from its device.
    connection.ask("get_channel_names")
    coming = _coming_id(connection)
    return Setup.described_by(json.loads(connection.ask("describe_measurement", coming)))


def read_mappings(connection: Connection, mapping_id: int | None = None) -> Mappings:
    """Those that a measurement refers to, or the latest."""
    if mapping_id is None:
        mapping_id = connection.ask("get_mapping_id")
    values = connection.ask("get_mappings_by_id", mapping_id)
    del values["mapping_id"]
    return Mappings(
        mapping_id,
        {name: np.asarray(value) for name, value in values.items() if value is not None},
        connection.ask("get_mapping_units_by_id", mapping_id),
    )


def current_properties(connection: Connection) -> Values:
    coming = _coming_id(connection)
    (change,) = json.loads(connection.ask("describe_properties", coming, 1))["changes"]
    return dict(change["values"])


def property_changes(connection: Connection, page: Page, epoch: str) -> list[PropertyChange]:
    """Those of the page's first row, and each change."""
    ids = page.columns["measurement_id"]
    reply = json.loads(connection.ask("describe_properties", int(ids[0]), page.count))
    if reply["epoch"] != epoch:
        raise ConnectionError(f'the supervisor of "{connection.name}" restarted')
    return [
        PropertyChange(float(page.times[each["row"]]), int(ids[each["row"]]), each["values"])
        for each in reply["changes"]
    ]
