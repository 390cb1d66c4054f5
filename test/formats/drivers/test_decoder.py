import copy
import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnss_ekf_node import Config, read
from gnss_ekf_node.config.parameter_file import read_parameter_file
from gnss_ekf_node.config.parameters import PARAMETERS
from gnss_ekf_node.formats.drivers import BYTE_TYPES, DRIVERS, CorrectionDecoder, DriverDecoder
from gnss_ekf_node.gnss.ephemeris import Ephemeris, KeplerEphemeris, NavMessage
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.records import FromBase
from gnss_ekf_node.gnss.signals import System, code_name, satellite_name, system_of

from . import published
from .oracle import comparable, serialised
from .published import EPOCHS, case, decoded, drive_records, frames_of

ROOT = Path(__file__).parents[3]


def fed(messages, ros1=False, decoder=None):
    decoder = decoder or DriverDecoder()
    records = [
        r for _, kind, fields in messages for r in decoder.feed(kind, serialised(kind, fields, ros1), ros1)
    ]
    assert decoder.source.damaged == 0
    return records + decoder.flush()


def epochs_of(records):
    return [record for record in records if isinstance(record, Epoch)]


def first_measurements(driver):
    kind = DRIVERS[driver].measurement_type
    return kind, copy.deepcopy([fields for _, name, fields in case(driver).messages if name == kind][-EPOCHS])


@cache
def serialised_case(driver):
    return [(kind, serialised(kind, fields)) for _, kind, fields in case(driver).messages]


@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("driver", [*DRIVERS, "raw"])
def test_messages_give_the_records_of_the_receivers_log(driver, ros1):
    expected = decoded(case(driver).log)
    if driver == "gnss_comm":
        expected = published.without_qzss(expected)
    assert comparable(fed(case(driver).messages, ros1)) == comparable(expected)


@pytest.mark.parametrize("driver", DRIVERS)
def test_measurements_are_the_true_ones_to_the_messages_resolution(driver):
    for got, true in zip(epochs_of(fed(case(driver).messages)), epochs_of(drive_records()), strict=True):
        got, true = (epoch.select(np.lexsort((epoch.code, epoch.satellite))) for epoch in (got, true))
        assert got.time_ns == true.time_ns
        assert got.satellite.tolist() == true.satellite.tolist()
        np.testing.assert_allclose(got.frequency_hz, true.frequency_hz, rtol=0, atol=1)
        np.testing.assert_allclose(got.pseudorange_m, true.pseudorange_m, rtol=0, atol=1e-3)
        np.testing.assert_allclose(got.doppler_hz, true.doppler_hz, rtol=0, atol=1e-3)
        np.testing.assert_allclose(got.cn0_dbhz, true.cn0_dbhz, rtol=0, atol=0.5)
        # SBF holds the phase only within some thousand cycles of the code.
        np.testing.assert_allclose(
            (got.phase_cycles - true.phase_cycles + 4000) % 8000, 4000, rtol=0, atol=1e-3
        )


@pytest.mark.parametrize("driver", ["ublox_dgnss", "ublox"])
def test_real_ublox_log(data, driver):
    log = (data / "ubx-hiroshima/rover.ubx").read_bytes()
    expected = decoded(log)
    assert len(epochs_of(expected)) > 10
    assert comparable(fed(published.ublox_messages(driver, log))) == comparable(expected)


def test_real_septentrio_log(data):
    log = (data / "sbf-septentrio/rover.sbf").read_bytes()
    blocks = [block for block in frames_of(log) if int.from_bytes(block[4:6], "little") & 0x1FFF == 4027]
    assert len(blocks) == 12
    assert comparable(fed(map(published.meas_epoch_message, blocks))) == comparable(epochs_of(decoded(log)))


def test_real_novatel_log(data):
    log = (data / "novatel-hiroshima/rover.gps").read_bytes()
    records = fed(map(published.oem7_message, frames_of(log)))
    assert len(epochs_of(records)) == 30
    assert comparable(records) == comparable(decoded(log))


def test_real_records_through_gnss_comm(data):
    records = list(published.without_qzss(read(data / "ubx-oxford/rover.ubx")))
    assert sum(isinstance(record, Ephemeris) for record in records) > 5
    assert comparable(fed(published.gnss_comm_messages(records), ros1=True)) == comparable(records)


@pytest.mark.parametrize("type_name", BYTE_TYPES)
@settings(max_examples=5)
@given(cuts=st.lists(st.integers(0, 20_000), max_size=30))
def test_corrections_cut_anywhere_give_a_base_and_plain_ephemerides(type_name, cuts):
    log = case("raw").log
    edges = [0, *sorted(cuts), len(log)]
    chunks = [log[start:end] for start, end in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    messages = [("rtcm", type_name, {"data": chunk, "message": chunk}) for chunk in chunks]
    expected = [FromBase(record) if isinstance(record, Epoch) else record for record in decoded(log)]
    assert comparable(fed(messages, decoder=CorrectionDecoder())) == comparable(expected)


def test_padding_of_a_byte_array_is_not_data():
    layout = {"dim": [{"label": "bytes", "size": 777, "stride": 1}], "data_offset": 3}
    padded = [
        (t, kind, {"layout": layout, "data": b"abc" + m["data"]}) for t, kind, m in case("raw").messages
    ]
    assert comparable(fed(padded)) == comparable(decoded(case("raw").log))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("driver", [*DRIVERS, "raw"])
@given(seed=st.integers(0, 2**32))
def test_damaged_messages_never_raise(driver, seed):
    rng, decoder = np.random.default_rng(seed), DriverDecoder()
    messages = serialised_case(driver)
    for kind, cdr in (messages[rng.integers(len(messages))], messages[-1]):
        damaged = np.frombuffer(cdr, np.uint8).copy()
        damaged[rng.integers(len(cdr), size=rng.integers(1, 30))] = rng.choice(
            [0, 127, 255, rng.integers(256)]
        )
        records = decoder.feed(kind, damaged.tobytes())
        assert not any(np.isinf(epoch.pseudorange_m).any() for epoch in epochs_of(records))
        before = decoder.source.damaged
        assert decoder.feed(kind, cdr[: rng.integers(len(cdr))]) == []
        assert decoder.source.damaged == before + 1


def test_an_unknown_type_is_counted():
    decoder = DriverDecoder()
    assert decoder.feed("ublox_msgs/msg/RxmRAW", b"\0\1\0\0") == []
    assert decoder.source.unsupported == {"ublox_msgs/msg/RxmRAW": 1}


@pytest.mark.parametrize(
    ("driver", "change"),
    [
        ("ublox_dgnss", lambda m: m.update(week=0)),
        ("ublox_dgnss", lambda m: m.update(rawx_data=[], num_meas=0)),
        ("ublox", lambda m: m.update(meas=[], num_meas=0)),
        ("septentrio", lambda m: m["block_header"].update(wnc=0xFFFF)),
        ("septentrio", lambda m: m.update(common_flags=0x80)),
        ("septentrio", lambda m: m.update(type1=[], n=0)),
        ("novatel_gps", lambda m: m["novatel_msg_header"].update(gps_time_status="UNKNOWN")),
        ("novatel_gps", lambda m: m.update(info=[], numb_of_observ=0)),
        ("gnss_comm", lambda m: m["meas"][0]["time"].update(week=0)),
        ("gnss_comm", lambda m: m.update(meas=[])),
        ("gnss_comm", lambda m: m.update(meas=[{"sat": 1, "time": {"week": 2300}}])),
    ],
)
def test_a_cold_start_gives_nothing_and_is_no_damage(driver, change):
    kind, message = first_measurements(driver)
    assert epochs_of(fed([("", kind, message)]))
    change(message)
    assert not epochs_of(fed([("", kind, message)]))


def test_gnss_comm_signals_by_code_or_by_frequency():
    def observation(sat, freqs, code, **more):
        return {"time": {"week": 2300, "tow": 1.5}, "sat": sat, "freqs": freqs, "code": code, **more}

    meas = [
        observation(32, [1227.6e6, 1575.42e6], [], psr=[2e7, 0], cp=[math.inf, 1e8], lli=[1, 2]),
        observation(33, [1602e6 - 7 * 562_500], [1]),
        observation(97, [1207.14e6, 1000e6], [28, 0]),
        observation(98, [1561.098e6], [47]),
        observation(161, [1575.42e6], [1]),
    ]
    (epoch,) = fed([("", DRIVERS["gnss_comm"].measurement_type, {"meas": meas})])
    names = [f"{satellite_name(s)} {code_name(c)}" for s, c in zip(epoch.satellite, epoch.code, strict=True)]
    assert names == ["G32 2L", "G32 1C", "R01 1C", "E38 7Q", "C01 2I"]
    assert epoch.frequency_hz[2] == 1598.0625e6
    np.testing.assert_equal([epoch.pseudorange_m[:2], epoch.phase_cycles[:2]], [[2e7, np.nan], [np.nan, 1e8]])
    assert (epoch.lost_lock[:2].tolist(), epoch.half_cycle[:2].tolist()) == ([True, False], [False, True])


def test_gnss_comm_ephemerides_keep_their_message_and_refuse_nonsense():
    orbits = (record for record in drive_records() if isinstance(record, KeplerEphemeris))
    galileo = next(orbit for orbit in orbits if system_of(orbit.satellite) == System.GALILEO)
    galileo = replace(galileo, message=NavMessage.FNAV, accuracy_m=math.nan)
    (message,) = published.gnss_comm_messages([galileo])
    assert comparable(fed([message])) == comparable([galileo])

    decoder, (_, kind, fields) = DriverDecoder(), message
    for wrong in ({"a": -1.0}, {"e": 1.5}, {"af0": math.nan}, {"sat": 40}, {"toe": {"week": 2**31}}):
        assert decoder.feed(kind, serialised(kind, fields | wrong)) == []
    assert decoder.source.damaged == 5


def test_the_table_is_the_parameters_choices():
    assert PARAMETERS["driver"].choices == ("auto", *DRIVERS, "raw")


@pytest.mark.parametrize("driver", [*DRIVERS, "raw"])
@pytest.mark.parametrize("node", ["/gnss_ekf", "/robot/front/gnss_ekf"])
def test_each_driver_has_a_parameter_file(driver, node):
    settings = read_parameter_file(ROOT / f"config/drivers/{driver}.yaml", node)
    values = {setting.name: setting.value for setting in settings}
    assert "format_version" in values
    assert Config().updated(values).driver == driver


@pytest.mark.parametrize("driver", DRIVERS.values(), ids=DRIVERS)
def test_the_manual_names_each_drivers_topics(driver):
    manual = (ROOT / "docs/drivers.md").read_text()
    assert [name for name in (driver.name, *driver.topics.values()) if f"`{name}`" not in manual] == []
