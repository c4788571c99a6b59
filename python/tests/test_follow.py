import threading
import warnings
from contextlib import closing
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from conftest import GENERATOR
from helpers import assert_consecutive, free_port, until

from yaqherd import GapWarning, follow


def take(frames, rows):
    taken = []
    while sum(map(len, taken)) < rows:
        taken.append(next(frames))
    return pd.concat(taken)


def test_it_starts_with_the_cache_the_last_few_or_what_is_new(herd):
    port, client = herd.ports["scope"], herd.client("scope")
    until(lambda: client.get_measurement_id() > 100)
    newest = client.get_measurement_id()
    whole, few, new = (take(follow(port, last=last), 20) for last in (None, 10, 0))
    assert whole.scope_measurement_id.iloc[0] <= newest - 100
    assert few.scope_measurement_id.iloc[0] >= newest - 9
    assert new.scope_measurement_id.iloc[0] > newest
    assert list(new) == ["time", "scope_n", "scope_v", "scope_measurement_id"]
    assert list(new.index) == [*range(1, len(new) + 1)]
    assert new.attrs["units"] == {"scope_v": "µV"}
    cached = client.collect_columns(int(new.scope_measurement_id.iloc[0]), 1)["columns"]
    assert new.time.iloc[0].timestamp() == pytest.approx(cached["measurement_time"][0], abs=1e-6)


def test_a_loop_may_take_longer_than_the_cache_lasts(herd):
    with closing(follow(herd.ports["fast"], last=0)) as frames:
        first = next(frames)
        herd.wait_for("fast", 8200)
        assert_consecutive(pd.concat([first, take(frames, 8200)]).fast_measurement_id)


def test_arrays_come_with_their_mappings(herd):
    client = herd.client("spec")
    with closing(follow(herd.ports["spec"], last=0)) as frames:
        for centre in (610, 620):
            client.set_central_wavelength(centre)
            client.measure()
            until(lambda: not client.busy())
        table = take(frames, 2)
    assert np.stack(table.spec_counts).shape == (2, 551)
    assert [axis[275] for axis in table.spec_mappings_wavelengths] == [610, 620]


def test_it_goes_on_through_new_channels_and_a_restart(own_herd):
    with closing(follow(own_herd.ports["scope"])) as frames:
        taken = [next(frames)]
        own_herd.save({"scope": f"{GENERATOR}channels.v = {{}}"})
        while "scope_v" not in taken[-1]:
            taken.append(next(frames))
        assert_consecutive(pd.concat(taken).scope_measurement_id)

        own_herd.kill()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            own_herd.start()
            after = next(frame for frame in frames if frame.attrs["gap"])
    assert after.scope_measurement_id.iloc[0] == 1
    assert after.attrs["gap"].lost is None
    assert [each.category for each in caught].count(GapWarning) == 1


def test_an_outage_is_told_at_once_and_its_loss_afterwards(herd, cable_to):
    cable = cable_to("tiny")
    with closing(follow(cable.port, last=0)) as frames, warnings.catch_warnings():
        told = []

        def mend_when_told(message, category, *_):
            told.append(category)
            if "waiting for it to come back" in str(message):
                herd.wait_for("tiny", 220)
                cable.is_plugged = True

        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = mend_when_told
        taken = [next(frames)]
        cable.pull()
        while not taken[-1].attrs["gap"]:
            taken.append(next(frames))
    before, after = taken[-2].tiny_measurement_id.iloc[-1], taken[-1].tiny_measurement_id.iloc[0]
    assert (taken[-1].attrs["gap"].first, taken[-1].attrs["gap"].lost) == (
        before + 1,
        after - before - 1,
    )
    assert told[-1] is GapWarning


def test_bad_arguments_fail_before_the_loop(herd):
    with pytest.raises(ConnectionError, match="no yaq daemon answers"):
        follow(free_port())
    with pytest.raises(ValueError, match="last must be"):
        follow(herd.ports["scope"], last=-1)
    with pytest.raises(ValueError, match="only one of"):
        follow(herd.ports["scope"], last=1, since=0)


def test_it_starts_at_a_time_or_an_id(herd):
    port = herd.ports["scope"]
    herd.wait_for("scope", 100)
    row = take(follow(port, last=50), 20).iloc[10]
    before = row.time - timedelta(microseconds=500)
    local = before.to_pydatetime(warn=False).astimezone().replace(tzinfo=None)
    starts = [{"since": each} for each in (before, before.timestamp(), local, str(local))]
    for start in (*starts, {"from_id": row.scope_measurement_id}):
        first = take(follow(port, **start), 1).scope_measurement_id.iloc[0]
        assert first == row.scope_measurement_id
    for since in ("2h ago", timedelta(hours=2)):
        assert take(follow(port, since=since), 1).time.iloc[0] < row.time


def test_it_can_wait_for_a_daemon_that_is_not_up_yet(herd, cable_to):
    cable = cable_to("scope")
    cable.pull()
    with pytest.raises(ConnectionError):
        follow(cable.port, wait=0.1)
    threading.Timer(0.3, lambda: setattr(cable, "is_plugged", True)).start()
    assert_consecutive(take(follow(cable.port, last=0, wait=True), 5).scope_measurement_id)


def test_a_silent_daemon_is_told_at_once(own_herd):
    with closing(follow(own_herd.ports["scope"], last=0)) as frames, warnings.catch_warnings():
        next(frames)
        warnings.simplefilter("error", GapWarning)
        own_herd.save({"scope": f"{GENERATOR}rate = 0.01\nstale_after = 0.2"})
        with pytest.raises(GapWarning, match='no measurement of "scope" since'):
            list(frames)
