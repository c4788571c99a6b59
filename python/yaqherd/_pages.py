"""Measurements as columns, and what was in force when they were taken."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._gaps import Gap

Values = dict[str, Any]


class PropertyChange(NamedTuple):
    """From this measurement on the properties had these values. Unknown ones are left out."""

    time: float
    measurement_id: int
    values: Values


class Field(NamedTuple):
    dtype: str
    shape: tuple[int, ...] = ()
    units: str | None = None


@dataclass(frozen=True)
class Setup:
    kind: str
    fields: dict[str, Field]
    """The channels, then `measurement_id` and, with mappings, `mapping_id`."""
    axes: dict[str, list[str]]
    """The names of each channel's mappings."""
    mock: bool
    config: dict[str, Any]
    properties: dict[str, Field]
    """Those that runs record. The dtype of each is `str` or, so that it can be NaN, `float64`."""

    @classmethod
    def described_by(cls, description: dict[str, Any]) -> "Setup":
        fields = {
            channel["name"]: Field(channel["dtype"], tuple(channel["shape"]), channel["units"])
            for channel in description["channels"]
        }
        fields["measurement_id"] = Field("int32")
        if description["hasMappings"]:
            fields["mapping_id"] = Field("int32")
        axes = {channel["name"]: channel["mappings"] for channel in description["channels"]}
        properties = {
            each["name"]: Field("str" if each["type"] == "string" else "float64", (), each["units"])
            for each in description.get("properties", ())
        }
        kind, mock, config = (description[key] for key in ("kind", "mock", "config"))
        return cls(kind, fields, axes, mock, config, properties)

    @property
    def row_bytes(self) -> int:
        return 8 + sum(
            np.dtype(field.dtype).itemsize * math.prod(field.shape)
            for field in self.fields.values()
        )


@dataclass(frozen=True, eq=False)
class Mappings:
    """The axes of a daemon's array channels, as they stood under one `mapping_id`."""

    id: int
    values: dict[str, NDArray[Any]]
    units: dict[str, str | None]

    @property
    def fields(self) -> dict[str, Field]:
        return {
            name: Field(value.dtype.name, value.shape, self.units.get(name))
            for name, value in self.values.items()
        }


@dataclass(frozen=True, eq=False)
class Page:
    """Consecutive measurements of one setup and one set of mappings."""

    setup: Setup
    times: NDArray[np.float64]
    columns: dict[str, NDArray[Any]]
    mappings: Mappings | None
    properties: tuple[PropertyChange, ...] = ()
    """Those of the first row, then each change."""
    holes: tuple[Gap, ...] = ()
    """What was lost since the previous page, up to the end of this one."""

    @property
    def count(self) -> int:
        return len(self.times)

    @property
    def bytes(self) -> int:
        """About how much memory it takes."""
        return self.count * self.setup.row_bytes + 200 * len(self.columns)

    def head(self, count: int) -> "Page":
        columns = {field: column[:count] for field, column in self.columns.items()}
        ids = columns["measurement_id"]
        properties = tuple(each for each in self.properties if each.measurement_id in ids)
        return replace(self, times=self.times[:count], columns=columns, properties=properties)


def details_hole(daemon: str, reason: str, page: Page) -> Gap:
    """No measurement is lost, but the page's rows lack their mappings or properties."""
    first = int(page.columns["measurement_id"][0])
    return Gap(daemon, reason, 0, first, float(page.times[0]), float(page.times[-1]), "overrun")


def pop_joined(pages: deque[Page], most_bytes: int) -> Page:
    """Takes the first page, with the rows of those after it that can be one page with it."""
    first = pages.popleft()
    taken, size = [first], first.bytes
    while pages and size < most_bytes:
        page = pages[0]
        if (
            page.holes
            or not first.count
            or page.setup != first.setup
            or page.mappings is not first.mappings
        ):
            break
        taken.append(pages.popleft())
        size += page.bytes
    return replace(
        first,
        times=np.concatenate([page.times for page in taken]),
        columns={
            field: np.concatenate([page.columns[field] for page in taken])
            for field in first.columns
        },
    )
