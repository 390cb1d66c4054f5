"""RTCM's messages, on frames built here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from gnss_ekf_node.formats.checksums import crc24q
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.rtcm import Rtcm
from gnss_ekf_node.formats.rtcm.crc import passes_crc
from gnss_ekf_node.formats.stream import Framer
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar
from gnss_ekf_node.gnss.records import Station
from gnss_ekf_node.gnss.signals import code_name, satellite_name

from . import frames
from .frames import NOW_NS, legacy, msm
from .oracle import assert_same_ephemerides, assert_same_signals, decode, of_type, rtklib_decode

LIGHT_MS_M = 299_792.458


def epochs_of(*stream):
    return of_type(decode(b"".join(stream), NOW_NS)[0], Epoch)


def at(second):
    return NOW_NS + round(second * SECOND_NS)


def systems(epoch):
    return "".join(sorted({satellite_name(satellite)[0] for satellite in epoch.satellite}))


def emissions(instants):
    """For each instant, the place of each message that brought an epoch out, and that epoch's systems."""
    decoder = Rtcm(SourceState(hint_ns=NOW_NS))
    return [
        [(place, systems(epoch)) for place, frame in enumerate(instant) for epoch in decoder.decode(frame)]
        for instant in instants
    ]


@given(st.binary(max_size=1026), st.integers(0, (1 << 24) - 1))
def test_crc_agrees_with_the_bytewise_one(body, error):
    assert passes_crc(body + crc24q(body).to_bytes(3, "big"))
    assert passes_crc(body + (crc24q(body) ^ error).to_bytes(3, "big")) == (error == 0)


def test_crc_catches_any_flipped_bit_of_the_longest_frame():
    frame = int.from_bytes(frames.rtcm(bytes(range(256)) * 3 + bytes(255)), "big")
    assert passes_crc(frame.to_bytes(1029, "big"))
    assert not any(passes_crc((frame ^ 1 << bit).to_bytes(1029, "big")) for bit in range(8 * 1029))


@pytest.mark.parametrize("level", [4, 5, 6, 7])
@pytest.mark.parametrize(
    ("base", "signals"), [(1070, (2, 10)), (1080, (2, 8)), (1090, (2, 15)), (1110, (2, 23)), (1120, (2, 14))]
)
def test_every_msm_equals_rtklib(base, signals, level):
    channels = frames.glonass(3, NOW_NS, channel=2) + frames.glonass(7, NOW_NS, channel=2)
    stream = channels + msm(base + level, NOW_NS, signals=signals, half_cycle=level % 2)
    records, _ = decode(stream, NOW_NS)
    assert_same_signals(records, rtklib_decode(stream, "rtcm", NOW_NS)[0], at_least=4)
    (epoch,) = of_type(records, Epoch)
    assert epoch.time_ns == NOW_NS
    assert np.isnan(epoch.doppler_hz).all() == (level in (4, 6))
    np.testing.assert_allclose(epoch.pseudorange_m, (70.5 - 100 / 2**24) * LIGHT_MS_M, rtol=0, atol=1e-6)


@pytest.mark.parametrize("number", [1002, 1004, 1010, 1012])
def test_legacy_equals_rtklib(number):
    stream = legacy(number, NOW_NS, satellites=(3, 12))
    count = 4 if number in (1004, 1012) else 2
    assert_same_signals(epochs_of(stream), rtklib_decode(stream, "rtcm", NOW_NS)[0], at_least=count)


@pytest.mark.parametrize("number", [1019, 1020, 1042, 1044, 1045, 1046])
@pytest.mark.parametrize("seed", range(3))
def test_ephemerides_of_random_bits_equal_rtklib(number, seed):
    noise, toe_ns = np.random.default_rng(seed).bytes(64), NOW_NS + 618 * SECOND_NS
    frame = (
        frames.glonass(4, toe_ns, background=noise)
        if number == 1020
        else frames.kepler(number, 4, toe_ns, 0, noise)
    )
    assert_same_ephemerides(decode(frame, NOW_NS)[0], rtklib_decode(frame, "rtcm", NOW_NS)[1], at_least=1)


def test_invalid_fields_are_nan():
    (epoch,) = epochs_of(msm(1077, NOW_NS, fine_phase=-(1 << 23), rate=-(1 << 13), cn0=0))
    assert np.isfinite(epoch.pseudorange_m).all()
    assert np.isnan([epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz]).all()
    (epoch,) = epochs_of(msm(1074, NOW_NS, fine_range=-(1 << 14)))
    assert np.isnan(epoch.pseudorange_m).all() and np.isfinite(epoch.phase_cycles).all()
    assert not epochs_of(msm(1074, NOW_NS, whole_ms=255))
    (epoch,) = epochs_of(legacy(1004, NOW_NS, satellites=(3, 45), l2=(-(1 << 13), -(1 << 19))))
    assert [(satellite_name(s), code_name(c)) for s, c in zip(epoch.satellite, epoch.code, strict=True)] == [
        ("G03", "1C")
    ]


def test_unknown_signals_and_satellite_64_are_left_out():
    (epoch,) = epochs_of(msm(1124, NOW_NS, satellites=(63, 64), signals=(1, 2)))
    assert (satellite_name(epoch.satellite[0]), code_name(epoch.code[0]), len(epoch)) == ("C63", "2I", 1)


@pytest.mark.parametrize(
    "teller",
    [
        frames.glonass(3, NOW_NS, channel=-4),
        msm(1085, at(-60), satellites=(3,), extra=3),
        legacy(1012, at(-60)),
    ],
    ids=["1020", "MSM5", "1012"],
)
def test_glonass_phase_waits_for_the_channel(teller):
    epoch = epochs_of(teller, msm(1084, NOW_NS))[-1]
    np.testing.assert_array_equal(epoch.frequency_hz, [1602e6 - 4 * 562_500, np.nan])
    assert np.isnan(epoch.phase_cycles).tolist() == [False, True]
    assert np.isfinite(epoch.pseudorange_m).all()


def test_legacy_phase_is_continuous_through_a_rollover():
    step = round(1500 * LIGHT_MS_M * 1000 / 1575.42e6 / 0.0005)
    sent = [200_000, 290_000, 300_000 - step, 310_000 - step]
    epochs = epochs_of(*(legacy(1002, at(second), phase=phase) for second, phase in enumerate(sent)))
    phase_m = np.array([epoch.phase_cycles[0] for epoch in epochs]) * LIGHT_MS_M * 1000 / 1575.42e6
    np.testing.assert_allclose(np.diff(phase_m), [45, 5, 5], atol=1e-3)


@pytest.mark.parametrize(
    ("number", "locks", "gap_s", "is_lost"),
    [
        (1074, (9, 9), 1, False),
        (1074, (9, 8), 1, True),
        (1074, (9, 10), 30, True),  # 16 to 33 s of lock do not show that it lasted 30 s
        (1074, (9, 11), 30, False),
        (1074, (15, 15), 600, True),
        (1077, (0, 0), 0.1, True),
        (1077, (320, 346), 30, True),  # 16.4 s, then 29.7 s
        (1077, (320, 366), 30, False),
        (1004, (127, 127), 30, False),
        (1004, (23, 24), 1, False),
        (1004, (10, 26), 30, True),
        (1004, (10, 27), 30, False),
    ],
)
def test_lock_time_tells_of_slips(number, locks, gap_s, is_lost):
    build = legacy if number == 1004 else msm
    first, second = epochs_of(build(number, at(0), lock=locks[0]), build(number, at(gap_s), lock=locks[1]))
    assert first.lost_lock.all()
    assert second.lost_lock.tolist() == [is_lost] * len(second)


def test_slip_in_an_epoch_without_phase_is_told_with_the_next_phase():
    sent = [{"lock": 12}, {"lock": 0, "fine_phase": -(1 << 21)}, {"lock": 6}, {"lock": 7}]
    epochs = epochs_of(*(msm(1074, at(second), **fields) for second, fields in enumerate(sent)))
    assert [bool(epoch.lost_lock[0]) for epoch in epochs] == [True, False, True, False]


@pytest.mark.parametrize("last", [1094, 1137, 1107, 1091])
def test_epoch_comes_with_the_message_that_ends_it(last):
    instants = [[msm(1074, at(s), True), msm(1124, at(s), True), msm(last, at(s))] for s in range(2)]
    assert emissions(instants) == [[(2, "CEG" if last == 1094 else "CG")]] * 2


def test_lost_last_message_delays_only_its_own_epoch():
    instants = [[msm(1074, at(s), True), msm(1094, at(s))][: 1 + (s != 1)] for s in range(4)]
    assert emissions(instants) == [[(1, "EG")], [], [(0, "G"), (1, "EG")], [(1, "EG")]]


def test_sender_that_always_clears_the_bit():
    found = emissions([[msm(number, at(s)) for number in (1074, 1094, 1124)] for s in range(15)])
    assert found == [[(0, "G")]] + [[(2, "CEG")]] * 14


def test_sender_that_never_clears_the_bit():
    found = emissions([[msm(1074, at(s), True), msm(1094, at(s), True)] for s in range(15)])
    assert [name for instant in found for _, name in instant] == ["EG"] * 15
    assert found[1] == [(0, "EG")] and found[-1] == [(1, "EG")]


def test_systems_at_different_rates_are_not_cut_off():
    instants = [
        [msm(1074, at(n / 20), n % 20 == 0), *[msm(1094, at(n / 20))] * (n % 20 == 0)] for n in range(41)
    ]
    assert emissions(instants) == [[(1, "EG")] if n % 20 == 0 else [(0, "G")] for n in range(41)]


@pytest.mark.parametrize("chained", [False, True])
@pytest.mark.parametrize("legacy_first", [False, True])
def test_msm_is_preferred_to_legacy(legacy_first, chained):
    stream = []
    for second in range(5):
        builds = [(legacy, 1004), (msm, 1077)][:: 1 if legacy_first else -1]
        stream += [build(number, at(second), chained and not i) for i, (build, number) in enumerate(builds)]
    epochs = epochs_of(*stream)
    assert [epoch.time_ns for epoch in epochs] == [at(second) for second in range(5)]
    assert all(len(epoch) == 2 and np.isfinite(epoch.doppler_hz).all() for epoch in epochs[1:])
    assert epochs[1].lost_lock[0] == (legacy_first and not chained)


def test_finer_msm_wins_and_repeats_add_nothing():
    (epoch,) = epochs_of(*[msm(1074, NOW_NS, True)] * 3, *[msm(1077, NOW_NS)] * 2)
    assert len(epoch) == 2 and np.isfinite(epoch.doppler_hz).all()


@pytest.mark.parametrize("number", [1005, 1006])
@pytest.mark.parametrize(
    ("sent", "antenna"),
    [
        ("TRM59800.00     SCIS", "TRM59800.00     SCIS"),
        ("TRM59800.00 SCIS", "TRM59800.00     SCIS"),
        ("TRM59800.00", "TRM59800.00     NONE"),
        ("", ""),
    ],
)
def test_station_is_merged(number, sent, antenna):
    ecef_m = (-3869297.5138, 3436571.3345, 3717369.3757)
    message = frames.position(5, ecef_m, number)
    assert pytest.approx(ecef_m[0], abs=1e-6) == RTCMReader.parse(message).DF025
    records, _ = decode(message + frames.descriptors(0, sent, "SEPT POLARX5") * 2 + message)
    assert records == [Station(ecef_m, 5), *[Station(ecef_m, 5, antenna, "SEPT POLARX5")] * 2]


def assert_described_as_by_pyrtcm(frame):
    theirs, (station,) = RTCMReader.parse(frame), decode(frame)[0]

    def text(field):
        return "".join(value for name, value in vars(theirs).items() if name.startswith(f"{field}_"))

    assert station.antenna.split()[:1] == text("DF030").split()[:1]
    assert station.antenna.split()[1:] in (text("DF030").split()[1:], ["NONE"])
    assert station.receiver == text("DF228")
    biases_m = [getattr(theirs, f"DF{field}", None) for field in range(423, 427)]
    is_aligned = getattr(theirs, "DF421", False)
    assert station.glonass_biases_m == pytest.approx([0.0] * 4 if is_aligned else biases_m)


@pytest.mark.parametrize("number", [1007, 1008])
def test_antenna_descriptors_equal_pyrtcm(number):
    serial = b"\x0512345" * (number == 1008)
    frame = frames.rtcm(frames.pack((12, number), (12, 5)) + b"\x14LEIAR25.R4      LEIT\x02" + serial)
    assert_described_as_by_pyrtcm(frame)
    assert decode(frame)[0][0].antenna == "LEIAR25.R4      LEIT"


@given(st.booleans(), st.lists(st.none() | st.integers(-32767, 32767), min_size=4, max_size=4).filter(any))
def test_glonass_biases_equal_pyrtcm(is_aligned, counts):
    mask = [(1, count is not None) for count in counts]
    given = [(16, count) for count in counts if count is not None]
    payload = frames.pack((12, 1230), (12, 5), (1, is_aligned), (3, 0), *mask, *given)
    assert_described_as_by_pyrtcm(frames.rtcm(payload))


def test_real_descriptors_and_biases_equal_pyrtcm(data):
    names = "rtcm-stromlo/base", "rtcm-stromlo/rover", "rtcm-hiroshima/rover", "shanghai-vrs-2023/base"
    stream = b"".join((data / f"{name}.rtcm3").read_bytes()[:60_000] for name in names)
    numbers = {frame: frame[3] << 4 | frame[4] >> 4 for _, frame in Framer(SourceState()).frames(stream)}
    described = [frame for frame, number in numbers.items() if number in (1008, 1033, 1230)]
    assert len(described) >= 9
    for frame in described:
        assert_described_as_by_pyrtcm(frame)


def test_another_id_on_another_level_of_a_systems_msm_is_another_station():
    stream = frames.position(5, (1e6, 2e6, 6e6)) + msm(1074, at(0)) + msm(1077, at(2), station=6)
    records, _ = decode(stream + msm(1074, at(1)), NOW_NS)
    assert [station.station_id for station in of_type(records, Station)] == [5, 6, 5]


def test_another_station_inherits_nothing():
    stream = frames.position(5, (1e6, 2e6, 6e6)) + frames.descriptors(5, "A", "B") + msm(1074, at(0), True)
    records, _ = decode(stream + msm(1074, at(1), station=6) + frames.position(6, (2e6, 1e6, 6e6)), NOW_NS)
    old_epoch, notice, new_epoch, station = records[2:]
    assert (old_epoch.time_ns, notice, station) == (at(0), Station(None, 6), Station((2e6, 1e6, 6e6), 6))
    assert new_epoch.lost_lock.all()


def test_station_at_the_earths_centre_has_no_position():
    assert decode(frames.position(5, (0, 0, 0)))[0] == [Station(None, 5)]


def test_what_is_not_used_is_counted():
    stream = frames.rtcm(b"") + msm(1072, NOW_NS) + frames.rtcm(frames.pack((12, 4072), (20, 0)))
    records, source = decode(stream + frames.rtcm(msm(1074, NOW_NS)[3:-8]), NOW_NS)
    assert (records, source.unsupported, source.damaged) == ([], {"RTCM 1072": 1, "RTCM 4072": 1}, 1)


@pytest.mark.parametrize("behind_s", [14, 0])
def test_beidou_joins_its_instant_in_either_time_scale(behind_s):
    def instant(second):
        return msm(1074, at(second), True) + msm(1124, at(second + 14 - behind_s))

    found = epochs_of(*map(instant, (0, 1, 15)))
    assert [(epoch.time_ns, systems(epoch)) for epoch in found] == [(at(s), "CG") for s in (0, 1, 15)]


def test_beidou_alone_may_come_every_14_seconds():
    assert [epoch.time_ns for epoch in epochs_of(msm(1124, at(0)), msm(1124, at(14)))] == [at(0), at(14)]


@pytest.mark.parametrize("year", [2012, 2024, 2032])
def test_the_leap_seconds_in_glonass_tags_tell_the_era(year):
    times_ns = [from_calendar(year, 10, 10, 12, 0, second) for second in range(4)]
    stream = frames.kepler(1019, 3, times_ns[0]) + b"".join(
        msm(1074, time_ns, True) + msm(1084, time_ns) for time_ns in times_ns
    )
    records, _ = decode(stream)
    assert [(e.time_ns, systems(e)) for e in of_type(records, Epoch)[-3:]] == [
        (t, "GR") for t in times_ns[1:]
    ]
    assert of_type(records, KeplerEphemeris)[-1].toe_ns == times_ns[0]
