import re
import struct
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node import read
from gnss_ekf_node.formats.drivers import LAYOUTS, DriverDecoder, ublox, ublox_dgnss
from gnss_ekf_node.formats.has import reed_solomon
from gnss_ekf_node.formats.has.message import MessageParser
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import Framer
from gnss_ekf_node.formats.ubx import layout
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar
from gnss_ekf_node.gnss.precise.corrections import (
    BiasCorrections,
    ClockCorrections,
    OrbitCorrections,
    ServiceStatus,
)
from gnss_ekf_node.gnss.records import Streamed
from gnss_ekf_node.gnss.signals import code_name, satellite_name

from ..receivers.frames import NOW_NS
from .frames import cnav_blocks, decoded, has_mask, has_material, has_message, has_pages

MASK = has_mask((0, (3, 7), (0, 9)), (2, (11,), (1, 4)))
ORBITS = [(4, 10), *[(8, 77), (13, 400), (12, -25), (12, 50)] * 2, (10, 700), (13, -4096), (12, 0), (12, 0)]
BIASES = [(4, 14), *((11, count) for count in (50, -1024, 1, 2, 3, 4))]
LONG = has_message(NOW_NS, MASK, ORBITS, biases=BIASES) + bytes(53)


def clock_message(counts=(40, 80, 120), time_ns=NOW_NS, **options):
    return has_message(time_ns, clocks=[(4, 5), (2, 2), (2, 0), *((13, one) for one in counts)], **options)


def received(*messages, **options):
    """Each under an id of its own."""
    pages = [has_pages(message, message_id=place, **options) for place, message in enumerate(messages)]
    return decoded(cnav_blocks([page for some in pages for page in some]))


def joined(records, kind, field):
    return np.concatenate([getattr(record, field) for record in records if isinstance(record, kind)])


def test_the_generator_matrix_is_annex_bs(data):
    (path,) = has_material(data).glob("*Annex_B*")
    np.testing.assert_array_equal(reed_solomon.generator_matrix(), np.loadtxt(path, delimiter=","))


@given(st.integers(1, 32), st.randoms(use_true_random=False))
def test_any_pages_as_many_as_the_messages_own_give_it_back(size, random):
    message = np.random.default_rng(size).integers(256, size=(size, 53), dtype=np.uint8)
    page_ids = random.sample([*range(1, size + 1), *range(33, 256)], size)
    pages = {page_id: reed_solomon.encode(message, page_id) for page_id in page_ids}
    np.testing.assert_array_equal(reed_solomon.decode(pages), message)


def test_the_worked_example_of_annex_d(data):
    (path,) = has_material(data).glob("*Annex_D*")
    first, second = path.read_text("latin-1").split("END HAS MESSAGE DECODING EXAMPLE 1")
    hour_ns, parser, records = from_calendar(2022, 5, 2, 10), MessageParser(), []
    for text in first, second:
        listed = re.findall(r"// PID\s+(\d+)\s+// HAS encoded page\s+\[([\d ]+)\]", text)
        message = reed_solomon.decode({int(one): bytes(map(int, page.split())) for one, page in listed})
        assert message.tobytes().hex() == re.search(r"\[ ([0-9a-f]{100,})", text)[1]
        records += parser.parse(message.tobytes(), hour_ns + 20 * SECOND_NS)

    def table(text, title):
        block = text.partition(title)[2].partition("// ==")[0]
        rows = re.findall(r"^([-\d. \t]+)// ([GE]\d\d)", block, re.MULTILINE)
        return [name for _, name in rows], [list(map(float, values.split())) for values, _ in rows]

    names, orbits = table(first, "=== ORBIT CORRECTIONS ===")
    orbits = np.array(orbits)
    assert (
        list(map(satellite_name, joined(records, OrbitCorrections, "satellite"))) == names
        and len(names) == 53
    )
    assert joined(records, OrbitCorrections, "issue").tolist() == orbits[:, 0].tolist()
    orbits[orbits[:, 1] == -10.24] = np.nan
    np.testing.assert_allclose(joined(records, OrbitCorrections, "offset_m"), orbits[:, 1:])

    _, biases = table(first, "=== CODE BIASES ===")
    owners = [name for name, row in zip(names, biases, strict=True) for _ in row]
    assert list(map(satellite_name, joined(records, BiasCorrections, "satellite"))) == owners
    np.testing.assert_allclose(joined(records, BiasCorrections, "delay_m"), -np.concatenate(biases))
    codes = list(map(code_name, joined(records, BiasCorrections, "code")))
    assert codes[:3] + codes[-4:] == ["1C", "2L", "1C", "1C", "5Q", "7Q", "6C"]

    clocks = np.ravel(table(second, "Delta Clock C0")[1])  # printed before the multiplier
    clocks = np.where(clocks == -10.24, np.nan, clocks) * [3 if name[0] == "G" else 1 for name in names]
    np.testing.assert_allclose(joined(records, ClockCorrections, "polynomial_m")[:, 0], clocks)
    spans_s = [((one.time_ns - hour_ns) / 1e9, (one.expiry_ns - one.time_ns) / 1e9) for one in records[::2]]
    assert spans_s == [(0, 300), (0, 3600), (7, 60)] and {record.set_id for record in records} == {11}


def test_values_that_mean_unavailable_or_do_not_use_become_nan():
    records, _ = received(LONG, clock_message((4095, 80, -4096)))
    np.testing.assert_allclose(joined(records, ClockCorrections, "polynomial_m")[:, 0], [np.nan, 0.6, np.nan])
    np.testing.assert_allclose(
        joined(records, OrbitCorrections, "offset_m")[1:], [[1, -0.2, 0.4], [np.nan, 0, 0]]
    )
    np.testing.assert_allclose(joined(records, BiasCorrections, "delay_m")[:2], [-1.0, np.nan])


def test_a_clock_subset_and_the_block_after_it():
    subset = [(4, 0), (4, 1), (4, 0), (2, 3), (2, 0b01), (13, -10)]
    records, _ = received(has_message(NOW_NS, MASK, subset=subset, biases=BIASES))
    assert (records[0].satellite.tolist(), records[0].polynomial_m.tolist()) == ([7], [[-0.1, 0, 0]])
    assert records[0].expiry_ns == NOW_NS + 5 * SECOND_NS and records[2].delay_m.tolist() == [-0.06, -0.08]


def test_a_message_comes_once_and_only_when_its_last_page_has():
    pages = has_pages(LONG, [200, 200, 20, 1, 2, 90])  # one twice, and one that a message so short lacks
    blocks = [cnav_blocks([page], NOW_NS + place * SECOND_NS)[0] for place, page in enumerate(pages)]
    assert decoded(blocks[:3])[0] == []
    assert [record.arrival_ns for record in decoded(blocks)[0]] == [NOW_NS + 3 * SECOND_NS] * 4


def test_pages_of_two_messages_under_one_id_are_not_mixed():
    other = has_message(NOW_NS, MASK, ORBITS, issue_set=6) + b"\1" * 53
    stale = cnav_blocks(has_pages(other, [99]), NOW_NS - 151 * SECOND_NS)
    records, source = decoded(stale + cnav_blocks(has_pages(LONG) + has_pages(other, [70, 71])))
    assert [record.set_id % 32 for record in records] == [5] * 4 + [6] * 2 and not source.damaged


def test_a_time_of_hour_from_before_the_hours_end():
    hour_ns = from_calendar(2024, 3, 10)
    message = has_message(hour_ns - 10 * SECOND_NS, MASK, ORBITS)
    records, _ = decoded(cnav_blocks(has_pages(message), hour_ns + 5 * SECOND_NS))
    assert records[0].time_ns == hour_ns - 10 * SECOND_NS


def test_clocks_need_their_mask_and_a_recent_one():
    assert len(received(clock_message(), LONG, clock_message(mask_id=4))[0]) == 4
    later_ns = NOW_NS + 1900 * SECOND_NS
    late = cnav_blocks(has_pages(clock_message(time_ns=later_ns)), later_ns)
    assert len(decoded(cnav_blocks(has_pages(LONG)) + late)[0]) == 4


@pytest.mark.parametrize("status", [ServiceStatus.TEST, ServiceStatus.RESERVED, ServiceStatus.DO_NOT_USE])
def test_only_an_operational_service_is_used_and_do_not_use_voids_the_masks(status):
    pages = has_pages(LONG) + has_pages(clock_message(), message_id=1, status=status.value) * 2
    records, _ = decoded(cnav_blocks(pages + has_pages(clock_message(), message_id=2)))
    assert [notice.status for notice in records[4:6]] == [status, ServiceStatus.OPERATIONAL]
    assert len(records[6:]) == (0 if status is ServiceStatus.DO_NOT_USE else 2)


def test_damaged_pages_and_unknown_messages_cost_nothing():
    first, second = has_pages(LONG)
    flipped = (*second[:5], second[5] ^ 1 << 9, *second[6:])
    unknown = has_pages(bytes(53), message_type=2) + has_pages(
        has_message(NOW_NS, has_mask((5, (1,), (0,)))), [1], 4
    )
    blocks = cnav_blocks([first, flipped, (0,) * 16, *unknown]) + cnav_blocks([flipped], passed=0)
    records, source = decoded(blocks + cnav_blocks([second]))
    assert joined(records, OrbitCorrections, "issue").tolist() == [77, 77, 700] and not source.damaged
    assert source.unsupported == {
        "SBF GALRawCNAV with bit errors": 2, "HAS pages of message type 2": 1,
        "HAS messages with the GNSS id 5": 1,
    }  # fmt: skip


def test_corrections_to_another_navigation_message_are_not_used():
    mask = has_mask((0, (3, 7), (0, 9), 1), (2, (11,), (1, 4)))
    records, _ = received(has_message(NOW_NS, mask, ORBITS, biases=BIASES))
    assert {satellite_name(one) for record in records for one in record.satellite} == {"E11"}


@given(st.integers(0, 63), st.binary(min_size=49, max_size=49))
def test_any_blocks_give_whole_records_or_are_counted(flags, body):
    header = (1200 << 20 | flags << 14 | 3 << 5).to_bytes(4, "big")
    records, source = received(LONG, header + body)
    assert len(records) >= 4 and source.damaged <= 1
    assert all(record.time_ns == NOW_NS < record.expiry_ns for record in records)


def test_a_septentrio_log_gives_every_message(data):
    records = [each for each in read(data / "has-tokyo-g5/rover.sbf") if isinstance(each, Streamed)]
    assert Counter(map(type, records)) == {OrbitCorrections: 38, BiasCorrections: 38, ClockCorrections: 180}
    times_ns = sorted({record.time_ns for record in records if isinstance(record, ClockCorrections)})
    assert set(np.diff(times_ns).tolist()) == {10 * SECOND_NS}


def test_a_ublox_log_gives_the_same_through_both_drivers_topics(data):
    content = (data / "ubx-boulder-walk/rover.ubx").read_bytes()[:1_000_000]
    expected = [record for record in decoded([content], None)[0] if isinstance(record, ClockCorrections)]
    assert len(expected) >= 8 and all(len(record.satellite) > 20 for record in expected)
    assert all(0 <= record.arrival_ns - record.time_ns < 5 * SECOND_NS for record in expected)
    for driver in ublox_dgnss, ublox:
        decoder, records = DriverDecoder(), []
        for _, frame in Framer(SourceState()).frames(content):
            if frame[2:4] == layout.RXM_RAWX:  # only its time matters here
                tow_s, week = struct.unpack_from("<dH", frame, 6)
                decoder.feed(driver.RAWX, LAYOUTS.serialize(driver.RAWX, {"rcv_tow": tow_s, "week": week}))
            elif frame[2:4] == layout.RXM_SFRBX:
                fields = ublox_dgnss.sfrbx_message(frame[6:-2])
                if driver is ublox:
                    fields["reserved0"] = fields.pop("sig_id")
                records += decoder.feed(driver.SFRBX, LAYOUTS.serialize(driver.SFRBX, fields))
        np.testing.assert_array_equal(
            *(joined(each, ClockCorrections, "polynomial_m") for each in (records, expected))
        )
