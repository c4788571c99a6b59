"""One table across runs: every row, or a value for each step of a time grid."""

import difflib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ._fill import Filling, HandlerRegistry
from ._frames import to_frame
from ._grid import STATISTICS, read_grid
from ._history import Catalog, History
from ._naming import GAPS_STREAM, SUMMARY_STREAM
from ._root_map import RootMap
from ._run_contents import Choose, DataKeys, holds_measurements
from ._times import Duration, Time, parse_duration, parse_range
from ._well_formed import Document

_IDS = ("/measurement_id", "/mapping_id")


def read_runs(
    catalog: Catalog,
    fields: str | Iterable[str] | None = None,
    stream: str | None = None,
    since: Time | None = None,
    until: Time | None = None,
    every: Duration | None = None,
    by: str = "mean",
    *,
    fill: bool = False,
    root_map: RootMap | None = None,
    handler_registry: HandlerRegistry | None = None,
) -> pd.DataFrame:
    """The rows from `since` up to `until`, whichever runs they are in, packed or not.

    `catalog` is a folder of runs, a run, a pattern, a list of these, or a databroker YAML.
    The other arguments mean what the options of `yaqherd runs export` do. The table has the column
    `time` (UTC) and one for each field, and `attrs["units"]` has their units. Damage, gaps, mocks
    and a change of units raise warnings.
    """
    if by not in STATISTICS:
        raise ValueError(f"by must be one of {', '.join(STATISTICS)}, not {by!r}")
    step = None if every is None else parse_duration(every)
    filling = Filling(root_map or {}, handler_registry or {}) if fill else None
    history = History(catalog, parse_range(since, until), filling)
    names = field_names(fields)
    choose = choose_keys(history, names, stream, is_grid=step is not None)
    frame = _all_rows(history, choose) if step is None else read_grid(history, choose, step, by)
    if step is not None and len(frame) and list(frame) == ["time"]:
        raise ValueError("no field here is a single real number, so `every` has nothing to take")
    frame = frame[list(dict.fromkeys(["time", *(n for n in names if n in frame), *frame]))]
    frame.attrs = {"units": history.finish()}
    return frame


def field_names(fields: str | Iterable[str] | None) -> list[str]:
    if isinstance(fields, str):
        return [name.strip() for name in fields.split(",")]
    return [] if fields is None else list(fields)


def choose_keys(history: History, names: list[str], stream: str | None, *, is_grid: bool) -> Choose:
    """A name is a field's, or a stream's, which stands for all of its fields."""

    def usual_keys(descriptor: Document) -> list[str]:
        keys: DataKeys = descriptor["data_keys"]
        return [key for key in keys if not is_grid or _is_measured_number(keys[key])]

    if not names and stream == GAPS_STREAM:
        return lambda each: usual_keys(each) if each["name"] == stream else None
    if not names and not stream and is_grid:
        return lambda each: usual_keys(each) if holds_measurements(each) else None
    names = names or [stream or SUMMARY_STREAM]
    stream_of, is_stream = _find_streams(history, names, stream)
    if not is_grid and len(set(stream_of.values())) > 1:
        if is_stream:
            raise ValueError("whole streams have times of their own: give `every` to align them")
        stream_of, _ = _find_streams(history, names, SUMMARY_STREAM)

    def choose(descriptor: Document) -> Collection[str] | None:
        here = [name for name in names if stream_of[name] == descriptor["name"]]
        keys = [
            k for name in here for k in (usual_keys(descriptor) if name in is_stream else [name])
        ]
        return [key for key in keys if key in descriptor["data_keys"]] if here else None

    return choose


def _find_streams(
    history: History, names: list[str], only: str | None
) -> tuple[dict[str, str], set[str]]:
    """The stream to take each name from, and the names that are streams themselves."""
    stream_of: dict[str, str] = {}
    settled, is_stream, known = set(), set(), set()
    for descriptor in history.descriptors():
        stream, keys = descriptor["name"], descriptor["data_keys"]
        known |= {stream, *(keys if only in (None, stream) else ())}
        for name in names if only in (None, stream) else ():
            if name in settled or (name != stream and name not in keys):
                continue
            is_stream |= set() if name in keys else {name}
            # A daemon's own stream has every measurement, where `primary` has only a summary.
            if only or name in is_stream or name.startswith(f"{stream}_"):
                settled.add(name)
            if name in settled or name not in stream_of or stream == SUMMARY_STREAM:
                stream_of[name] = stream
        if settled >= set(names):
            break
    if missing := [name for name in names if name not in stream_of]:
        where = f" in stream {only!r}" if only and missing[0] != only else ""
        near = difflib.get_close_matches(missing[0], known - {missing[0]}, 1)
        hint = (
            f"did you mean {near[0]!r}?" if near else f"there are {', '.join(sorted(known)[:40])}"
        )
        raise ValueError(f"the runs have no field or stream {missing[0]!r}{where}; {hint}")
    return stream_of, is_stream


def _is_measured_number(about: dict[str, Any]) -> bool:
    return (
        about.get("dtype") in ("number", "integer", "boolean")
        and not str(about.get("dtype_numpy")).startswith("<c")
        and not str(about.get("source")).endswith(_IDS)
        and not about.get("external")
    )


def _all_rows(history: History, choose: Choose) -> pd.DataFrame:
    frames = [
        part.frame()[history.rows_in_range(part)]
        for run in history.runs(choose)
        for part in run.parts.values()
    ]
    frames = [frame for frame in frames if len(frame)] or frames[-1:]
    return pd.concat(frames, ignore_index=True) if frames else to_frame(np.empty(0), [], {})
