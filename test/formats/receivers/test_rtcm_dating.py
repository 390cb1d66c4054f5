"""Where RTCM's week comes from."""

import numpy as np
import pytest

from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, LeapSeconds
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar

from .frames import NOW_NS, glonass, kepler, legacy, msm, novatel, pack, rtcm, sbf, system_parameters
from .oracle import decode, of_type

HOUR_NS = 3600 * SECOND_NS
TOE_NS = from_calendar(2024, 3, 6, 10)
GLONASS_TOE_NS = from_calendar(2024, 3, 6, 10, 15, 18)
SUNDAY_NS = from_calendar(2024, 3, 10)
CLOCKS = [
    None,
    from_calendar(1970, 1, 1),
    from_calendar(2026, 12, 21),
    from_calendar(2040, 1, 1),
    NOW_NS - 9 * DAY_NS,
]


def times(stream, hint_ns=None):
    return [epoch.time_ns for epoch in of_type(decode(stream, hint_ns)[0], Epoch)]


def orbits(number, toe_ns, satellites=(1, 2), week_offset=0):
    return b"".join(kepler(number, satellite, toe_ns, week_offset) for satellite in satellites)


@pytest.mark.parametrize("clock_ns", CLOCKS[:2])
def test_undated_when_nothing_tells(clock_ns):
    records, source = decode(msm(1074, NOW_NS) + glonass(1, GLONASS_TOE_NS), clock_ns)
    assert (records, source.undated, source.damaged) == ([], 2, 0)


@pytest.mark.parametrize("error_days", [-3, 0, 3])
def test_hint_settles_the_week(error_days):
    assert times(msm(1074, NOW_NS), NOW_NS + error_days * DAY_NS) == [NOW_NS]


@pytest.mark.parametrize("clock_ns", CLOCKS)
@pytest.mark.parametrize(
    "teller",
    [
        *(orbits(number, TOE_NS) for number in (1019, 1042, 1044, 1045, 1046)),
        glonass(1, GLONASS_TOE_NS, dated=True) + glonass(2, GLONASS_TOE_NS, dated=True),
        system_parameters(NOW_NS, 18),
        novatel(42, bytes(72)),
        sbf(4027, bytes(6)),
    ],
    ids=["1019", "1042", "1044", "1045", "1046", "1020", "1013", "NovAtel", "SBF"],
)
def test_data_outranks_the_clock(teller, clock_ns):
    before, after = msm(1074, NOW_NS - SECOND_NS), msm(1074, NOW_NS, True) + msm(1084, NOW_NS)
    assert times(teller + after, clock_ns) == [NOW_NS]
    assert times(before + teller + after, clock_ns)[-1:] == [NOW_NS]


def test_era_follows_the_date_given():
    old_ns = NOW_NS - 1024 * WEEK_NS
    assert times(orbits(1019, TOE_NS) + msm(1074, NOW_NS), old_ns) == [old_ns]


def test_full_week_corrects_the_era_and_the_ephemerides_before_it():
    old_ns = from_calendar(2014, 5, 7, 10)
    records, _ = decode(orbits(1019, old_ns, range(1, 9)) + kepler(1046, 1, old_ns) + msm(1074, old_ns))
    assert records[-1].time_ns == old_ns
    assert {orbit.satellite: orbit.toe_ns for orbit in records[:-1]} == dict.fromkeys(
        [*range(1, 9), 129], old_ns
    )


@pytest.mark.parametrize("clock_ns", CLOCKS)
def test_glonass_ephemeris_without_a_date_gets_one_later(clock_ns):
    stream = glonass(1, GLONASS_TOE_NS) + msm(1074, NOW_NS) + orbits(1019, TOE_NS)
    assert of_type(decode(stream, clock_ns)[0], GlonassEphemeris)[-1].toe_ns == GLONASS_TOE_NS


def test_stale_ephemerides_neither_move_the_week_nor_look_fresh():
    stale_ns = TOE_NS - WEEK_NS
    stream = orbits(1019, TOE_NS, (1, 2, 3)) + orbits(1019, stale_ns, (4, 5)) * 5 + msm(1074, NOW_NS)
    records, _ = decode(stream)
    assert records[-1].time_ns == NOW_NS
    assert {orbit.toe_ns for orbit in of_type(records, KeplerEphemeris) if orbit.satellite > 3} == {stale_ns}
    assert times(kepler(1019, 4, stale_ns) + msm(1074, NOW_NS), NOW_NS) == [NOW_NS]


def test_one_system_with_a_faulty_week_number_does_not_move_the_week():
    faulty = orbits(1042, TOE_NS, range(1, 41), week_offset=1356)
    assert times(orbits(1019, TOE_NS, (1, 2, 3)) + faulty + msm(1074, NOW_NS)) == [NOW_NS]


def test_time_left_by_an_earlier_file_yields_to_ephemerides():
    decoder = StreamDecoder(SourceState(data_time_ns=NOW_NS - 40 * DAY_NS))
    records = decoder.feed(msm(1074, NOW_NS - SECOND_NS) + orbits(1019, TOE_NS) + msm(1074, NOW_NS))
    assert records[-1].time_ns == decoder.source.data_time_ns == NOW_NS


def test_empty_ephemerides_tell_no_date():
    empty = b"".join(rtcm(pack((12, 1046), (6, satellite), (486, 0))) for satellite in (1, 2, 3))
    assert times(empty + msm(1074, NOW_NS), NOW_NS) == [NOW_NS]


@pytest.mark.parametrize("week_offset", [-1, 0])
@pytest.mark.parametrize("now_s", [-600, 600])
def test_ephemeris_at_the_weeks_end_has_either_weeks_number(week_offset, now_s):
    now_ns = SUNDAY_NS + now_s * SECOND_NS
    records, _ = decode(orbits(1019, SUNDAY_NS, range(1, 6), week_offset) + msm(1074, now_ns), now_ns)
    assert [orbit.toe_ns for orbit in records[:-1]] == [SUNDAY_NS] * 5
    assert records[-1].time_ns == now_ns


@pytest.mark.parametrize("start_ns", [SUNDAY_NS, SUNDAY_NS - 3 * HOUR_NS], ids=["GPS", "Moscow"])
@pytest.mark.parametrize(("build", "numbers"), [(msm, (1074, 1084, 1124)), (legacy, (1004, 1012))])
def test_every_systems_week_ends_without_a_gap(build, numbers, start_ns):
    expected = [start_ns + second * SECOND_NS for second in range(-3, 22)]
    stream = b"".join(
        build(number, time_ns, number != numbers[-1]) for time_ns in expected for number in numbers
    )
    epochs = of_type(decode(stream, SUNDAY_NS - DAY_NS // 2)[0], Epoch)
    assert [epoch.time_ns for epoch in epochs] == expected
    assert {len(np.unique(epoch.satellite // 64)) for epoch in epochs} == {len(numbers)}


def test_beidou_tag_that_has_gone_negative():
    assert times(msm(1124, SUNDAY_NS, tag=-14_000), SUNDAY_NS) == [SUNDAY_NS]


def test_recording_longer_than_a_week_with_one_fixed_date():
    expected = [NOW_NS + step * 2 * HOUR_NS for step in range(120)]
    assert times(b"".join(msm(1074, time_ns) for time_ns in expected), NOW_NS) == expected


def live_times(*steps):
    """Each step is the host's clock and what arrives then."""
    decoder, found = StreamDecoder(SourceState()), []
    for decoder.source.hint_ns, chunk in steps:
        found += [epoch.time_ns for epoch in of_type(decoder.feed(chunk), Epoch)]
    return found


def test_outage_of_days_is_bridged_by_the_clock():
    later_ns = NOW_NS + 5 * DAY_NS
    first = orbits(1019, TOE_NS, range(1, 9)) + msm(1074, NOW_NS)
    assert live_times((NOW_NS, first), (later_ns, msm(1074, later_ns))) == [NOW_NS, later_ns]


def test_clock_that_is_set_late_is_followed():
    next_ns = NOW_NS + SECOND_NS
    assert live_times((NOW_NS - 30 * DAY_NS, msm(1074, NOW_NS)), (next_ns, msm(1074, next_ns)))[-1] == next_ns


def test_second_recording_finds_its_own_week():
    other_ns = TOE_NS - 40 * DAY_NS
    first = orbits(1019, TOE_NS, range(1, 20)) + glonass(1, GLONASS_TOE_NS) + msm(1074, NOW_NS)
    second = msm(1074, other_ns) + orbits(1019, other_ns) + msm(1074, other_ns + SECOND_NS)
    records, _ = decode(first + second)
    assert records[-1].time_ns == other_ns + SECOND_NS
    assert [orbit.toe_ns for orbit in of_type(records, GlonassEphemeris)] == [GLONASS_TOE_NS]


def test_leap_second_newer_than_the_table_keeps_glonass_in_step():
    future_ns = from_calendar(2039, 1, 5)  # when the field for the day has overflowed too
    stream = system_parameters(future_ns, 19) + msm(1074, future_ns, True) + msm(1084, future_ns - SECOND_NS)
    leap, epoch = decode(stream)[0]
    assert (leap, epoch.time_ns, len(epoch)) == (LeapSeconds(19), future_ns, 4)
    assert decode(system_parameters(NOW_NS, 255))[0] == []
