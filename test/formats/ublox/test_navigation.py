"""Navigation messages: written by us and read by RTKLIB, then put in all the ways they can go wrong."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pyrtklib5 as rtklib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.formats.navigation import beidou, common, glonass, inav, lnav
from gnss_ekf_node.formats.navigation.decoder import NavigationDecoder
from gnss_ekf_node.formats.navigation.layout import join_bits
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.ubx.writer import UbxWriter, ephemeris_frames, inav_frame, sfrbx_frame
from gnss_ekf_node.gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar
from gnss_ekf_node.gnss.signals import System, parse_satellite
from gnss_ekf_node.simulation.constellation import Constellation
from gnss_ekf_node.simulation.sky import IONOSPHERE

from ..receivers.oracle import assert_same_ephemerides, decode, of_type
from ..test_stream import ubx
from .oracle import rtklib_decode

NOW_NS = from_calendar(2024, 5, 7, 9, 20)
WEEK_END_NS = (NOW_NS // WEEK_NS + 1) * WEEK_NS
FRAME_NS = 30 * SECOND_NS
NAMES = ("G07", "J02", "E11", "C25", "C03", "R09")  # C03 is geostationary, and sends D2
GALILEO_UTC = inav_frame(parse_satellite("E11"), inav.encode_utc(18))  # RTKLIB waits for it
BEIDOU_MODEL = replace(IONOSPHERE, system=System.BEIDOU)


def on_air(name, time_ns=NOW_NS, seed=0):
    sky = Constellation(name[0], NOW_NS if name[0] != "R" else time_ns, np.random.default_rng(seed))
    orbit = sky.broadcast(parse_satellite(name.replace("C03", "C25")), time_ns)
    if name == "C03":
        return replace(orbit, satellite=parse_satellite(name), inclination_rad=math.pi / 32)
    return orbit


def tick(time_ns=NOW_NS):
    return UbxWriter().time_frame(time_ns)


def orbits(*frames, hint_ns=None):
    return of_type(decode(b"".join(frames), hint_ns)[0], Ephemeris)


def with_words(frame, change):
    words = change(np.frombuffer(frame[14:-2], "<u4").tolist())
    return ubx(
        frame[6:10] + bytes([len(words)]) + frame[11:14] + np.array(words, "<u4").tobytes(), frame[2:4]
    )


@pytest.mark.parametrize("time_ns", [NOW_NS, WEEK_END_NS - FRAME_NS, WEEK_END_NS + FRAME_NS])
def test_rtklib_reads_what_we_write_and_so_do_we(time_ns):
    sent = [on_air(name, time_ns, seed) for seed, name in enumerate(NAMES)]
    stream = tick(time_ns) + b"".join(frame for orbit in sent for frame in ephemeris_frames(orbit, time_ns))
    assert orbits(stream) == sent
    assert_same_ephemerides(sent, rtklib_decode(GALILEO_UTC + stream)[1], at_least=len(NAMES))


@pytest.mark.parametrize(
    ("name", "health"), [("G07", 0b100001), ("E11", 0b111000101), ("C25", 1), ("C03", 1)]
)
def test_health_and_unknown_accuracy_are_passed_on_once(name, health):
    orbit = replace(on_air(name), health=health, accuracy_m=math.nan)
    stream = tick() + b"".join(ephemeris_frames(orbit, NOW_NS))
    assert [repr(got) for got in orbits(stream * 2)] == [repr(orbit)]
    assert_same_ephemerides([orbit], rtklib_decode(GALILEO_UTC + stream)[1], at_least=1)


@pytest.mark.parametrize("name", NAMES)
def test_a_change_of_health_alone_is_news(name):
    healthy = on_air(name)
    frames = ephemeris_frames(healthy, NOW_NS) + ephemeris_frames(replace(healthy, health=1), NOW_NS)
    assert [orbit.health for orbit in orbits(tick(), *frames)] == [0, 1]


@pytest.mark.parametrize("name", NAMES)
def test_once_and_again_after_time_jumps_back(name):
    orbit = on_air(name)
    first, later = ([tick(t), *ephemeris_frames(orbit, t)] for t in (NOW_NS, NOW_NS + FRAME_NS))
    assert orbits(*first, *later) == [orbit]
    assert orbits(*first, *later, *first) == [orbit, orbit]


@pytest.mark.parametrize("name", NAMES[:5])
def test_joining_at_any_part_gives_the_ephemeris_after_one_round(name):
    orbit, start_ns = on_air(name), NOW_NS + FRAME_NS
    this, following = (ephemeris_frames(orbit, t) for t in (start_ns, start_ns + FRAME_NS))
    # D2's last pages cannot be shown to belong with the next frame's toe, which is on page 7.
    for joined in range(min(len(this), 7)):
        assert orbits(tick(), *this[joined:], *following[:joined]) == [orbit], joined


@pytest.mark.parametrize("name", NAMES)
def test_parts_of_two_issues_are_never_mixed(name):
    later_ns = NOW_NS + 2 * 3600 * SECOND_NS
    old, new = on_air(name), on_air(name, later_ns)
    # One frame follows the other, with every choice of which parts are lost.
    old_frames, new_frames = ephemeris_frames(old, later_ns - FRAME_NS), ephemeris_frames(new, later_ns)
    count = len(old_frames)
    choices = itertools.product([0, 1], repeat=count) if count < 6 else np.tri(count, dtype=int).tolist()
    for is_new in choices:
        before = [frame for frame, skip in zip(old_frames, is_new, strict=True) if not skip]
        after = [frame for frame, keep in zip(new_frames, is_new, strict=True) if keep]
        assert set(orbits(tick(later_ns - FRAME_NS), *before, tick(later_ns), *after)) <= {old, new}, is_new


def test_glonass_frames_are_told_apart_by_the_receivers_count_where_time_stands_still():
    def numbered(orbit, number):
        frames = ephemeris_frames(orbit, NOW_NS)
        return [with_words(frame, lambda words: [*words[:3], 900 << 16 | number]) for frame in frames]

    old, new = on_air("R09"), on_air("R09", seed=1)
    assert orbits(tick(), *numbered(old, 1)[:2], *numbered(new, 2)[2:]) == []
    assert orbits(tick(), *numbered(old, 1)[:2], *numbered(new, 2)) == [new]


def test_glonass_strings_may_come_on_both_bands():
    orbit = on_air("R09")
    assert orbits(tick(), *(frame for frame in ephemeris_frames(orbit, NOW_NS) for _ in range(2))) == [orbit]


def test_parts_from_hours_ago_are_not_used():
    first, *rest = ephemeris_frames(on_air("G07"), NOW_NS)
    assert orbits(tick(NOW_NS - DAY_NS), first, tick(), *rest) == []


@pytest.mark.parametrize("name", NAMES)
def test_no_flipped_bit_changes_an_ephemeris(name):
    orbit = on_air(name)
    first, *rest = ephemeris_frames(orbit, NOW_NS)
    lost = 0
    for bit in range(8 * (len(first) - 16)):
        payload = bytearray(first[6:-2])
        payload[8 + bit // 8] ^= 1 << bit % 8
        records, source = decode(b"".join([tick(), ubx(bytes(payload), first[2:4]), *rest]))
        assert (of_type(records, Ephemeris), source.damaged) in (([], 0), ([orbit], 0))
        lost += source.unsupported.total()
    assert lost >= 77


@given(st.integers(0, 2**85 - 1), st.sets(st.integers(0, 84), max_size=3))
def test_glonass_hamming_code_equals_rtklib(bits, flips):
    string = glonass.with_check_bits(bits) ^ sum(1 << flip for flip in flips)
    try:
        glonass.string_number(string)
    except ValueError:
        passes = False
    else:
        passes = True
    theirs = rtklib.test_glostr(byte_array((string << 3).to_bytes(11, "big")))
    assert passes == bool(theirs)


def byte_array(data):
    array = getattr(rtklib, "Arr1Dunsigned char")(len(data))
    for index, byte in enumerate(data):
        array[index] = byte
    return array


def test_lnav_parity_equals_rtklib_and_passes_either_way_up():
    subframe = lnav.encode(on_air("G07"), NOW_NS)[1]
    words, before, as_ublox = lnav.add_parity(subframe), 0, []
    for word in words:
        as_sent = word ^ (0x3FFFFFC0 if before & 1 else 0)
        assert rtklib.decode_word((before & 3) << 30 | as_sent, byte_array(bytes(3)))
        as_ublox.append(word ^ (0x3F if before & 1 else 0))
        before = word
    assert as_ublox != words
    assert lnav.strip_parity(as_ublox) == lnav.strip_parity(words)


def test_galileo_pages_of_nine_words_give_the_same():
    orbit = on_air("E11")
    frames = [
        with_words(frame, lambda words: [*words, 0xDEADBEEF]) for frame in ephemeris_frames(orbit, NOW_NS)
    ]
    assert orbits(*frames) == [orbit]


def test_galileo_tells_the_leap_seconds():
    assert decode(GALILEO_UTC)[0] == [LeapSeconds(18)]


def test_a_galileo_alert_page_holds_no_word():
    even, odd = inav.page_of_word(inav.encode(on_air("E11"), NOW_NS)[0])
    assert inav.word_of_page(even | 1 << 112, odd | 1 << 112) is None


@pytest.mark.parametrize(
    ("name", "sig_id", "count"),
    [
        ("G07", 0, 10),
        ("G07", 4, 10),
        ("G07", 6, 10),
        ("E11", 8, 8),
        ("E11", 10, 8),
        ("C25", 6, 19),
        ("C25", 8, 9),
    ],
)
def test_newer_formats_are_counted_and_corrupt_nothing(name, sig_id, count):
    orbit = on_air(name)
    newer = sfrbx_frame(orbit.satellite, [0x8B48B3AA] * count, sig_id)
    records, source = decode(tick() + newer.join(frames := ephemeris_frames(orbit, NOW_NS)))
    assert (records, source.damaged) == ([orbit], 0)
    assert [(f"signal {sig_id}" in key, n) for key, n in source.unsupported.items()] == [
        (True, len(frames) - 1)
    ]


@pytest.mark.parametrize("name", ["G07", "R09"])
@pytest.mark.parametrize("year", [None, 1970, 2041])
def test_a_message_with_a_repeating_date_waits_for_a_time_it_can_trust(name, year):
    orbit, hint_ns = on_air(name), year and from_calendar(year, 1, 1)
    frames = ephemeris_frames(orbit, NOW_NS)
    records, source = decode(b"".join(frames), hint_ns)
    assert (records, source.undated) == ([], 1)
    assert orbits(*frames, tick(), *frames, hint_ns=hint_ns) == [orbit]
    assert orbits(*frames, hint_ns=NOW_NS + 3 * DAY_NS) == [orbit]


@pytest.mark.parametrize("name", ["C25", "C03"])
def test_beidou_ionosphere(name):
    records, _ = decode(b"".join(ephemeris_frames(on_air(name), NOW_NS, BEIDOU_MODEL) * 2))
    assert of_type(records, Klobuchar) == [BEIDOU_MODEL]


def test_beidou_ionosphere_is_where_rtklib_finds_it():
    subframe = join_bits(beidou.add_parity(beidou.encode(on_air("C25"), NOW_NS, BEIDOU_MODEL)[0]), 30)
    theirs = rtklib.Arr1Ddouble(8)
    frame = byte_array((subframe << 4).to_bytes(38, "big") + bytes(152))
    rtklib.decode_bds_d1(frame, None, theirs, rtklib.Arr1Ddouble(8))
    assert [theirs[i] for i in range(8)] == pytest.approx(
        [*IONOSPHERE.alpha, *IONOSPHERE.beta], rel=1e-14, abs=0
    )


def test_satellites_that_disagree_on_the_ionosphere_do_not_take_turns():
    decoder, other = NavigationDecoder(SourceState()), replace(IONOSPHERE, alpha=(2**-30, 0.0, 0.0, 0.0))
    pages = [(1, IONOSPHERE), (2, IONOSPHERE), (3, other)] * 2
    records = [
        r for one, model in pages for r in decoder.lnav(one, lnav.encode_ionosphere(model, 18, one, NOW_NS))
    ]
    assert records == [IONOSPHERE, LeapSeconds(18), other]


def test_an_announced_leap_second_counts_from_its_day_on():
    # As broadcast for the end of 2016: week 1929, whose low byte is 137, and its seventh day.
    page = {"leap_s": 17, "next_leap_s": 18, "leap_week": 137, "leap_day": 7}
    counts = [common.leap_seconds(page, from_calendar(2017, 1, 1, 0, 0, second)) for second in (16, 19)]
    assert counts == [LeapSeconds(17), LeapSeconds(18)]


def test_a_value_that_does_not_fit_its_field_is_refused():
    with pytest.raises(ValueError, match="af0_s"):
        ephemeris_frames(replace(on_air("G07"), af0_s=0.01), NOW_NS)


@pytest.mark.parametrize("name", ["G07", "J02"])
def test_any_subframe_raises_the_alert_and_any_ends_it(name):
    calm, warned = (ephemeris_frames(replace(on_air(name), alert=alert), NOW_NS) for alert in (False, True))
    assert [orbit.alert for orbit in orbits(tick(), *calm, *warned[1:], calm[0])] == [False, True, False]


@pytest.mark.parametrize(("name", "renumbered"), [("C03", "C12"), ("C25", "C05")])
def test_beidous_subframes_tell_d1_from_d2_whatever_the_number(name, renumbered):
    orbit, number = on_air(name), bytes([int(renumbered[1:])])
    frames = [ubx(each[6:7] + number + each[8:-2], each[2:4]) for each in ephemeris_frames(orbit, NOW_NS)]
    assert orbits(tick(), *frames, *frames) == [replace(orbit, satellite=parse_satellite(renumbered))]
