"""Which ephemeris serves when, and which signals its flags allow."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node import read
from gnss_ekf_node.gnss.arcs import BroadcastArcs
from gnss_ekf_node.gnss.ephemeris import Ephemeris, NavMessage
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore, issue_of, scheduled_ns
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS, from_calendar
from gnss_ekf_node.gnss.satellites import SatelliteTable
from gnss_ekf_node.gnss.signals import parse_code, parse_satellite
from gnss_ekf_node.simulation.constellation import Constellation

NOON_NS = from_calendar(2024, 5, 7, 12)
SKY = Constellation("GRECJ", NOON_NS, np.random.default_rng(0))
G07, R09, E11, C25, J02 = (
    SKY.broadcast(parse_satellite(name), NOON_NS - SECOND_NS) for name in ("G07", "R09", "E11", "C25", "J02")
)


def at(second):
    return NOON_NS + round(second * SECOND_NS)


def store_of(*records):
    store = EphemerisStore()
    for record in records:
        if isinstance(record, Ephemeris):
            store.add(record)
    return store


def usable(table, satellite, time_ns):
    return table.usable(np.array([satellite]), time_ns).item()


def healthy(store, satellite, names):
    codes = np.array([parse_code(name) for name in names.split()])
    table = SatelliteTable(BroadcastArcs(store))
    allowed = table.usable_signals(np.full(len(codes), satellite), codes, NOON_NS)
    return " ".join(np.array(names.split())[allowed])


def test_nonsense_and_repetitions_are_no_news():
    store, unknown = store_of(G07), replace(G07, accuracy_m=float("nan"))
    assert not any(store.add(replace(G07, **bad)) for bad in ({}, {"sqrt_a_sqrtm": 0.0}, {"cuc_rad": np.nan}))
    assert [store.add(unknown), store.add(replace(unknown, accuracy_m=float("nan")))] == [True, False]


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 2), st.integers(-3000, 3000)), min_size=1))
def test_the_last_received_serves_whatever_its_reference_time_and_however_time_jumps(arrivals):
    store = EphemerisStore()
    for quarters, issue, second in arrivals:
        store.add(last := replace(G07, toe_ns=at(900 * quarters), issue=issue))
        assert store.select(G07.satellite, at(second)) == last
    assert store.select(G07.satellite, at(3001)) == last


def test_a_files_ephemerides_serve_from_their_transmission_in_whatever_order_it_has_them():
    first = replace(G07, sent_ns=at(-7200))
    second = replace(G07, toe_ns=at(7200), sent_ns=at(0))
    upload = replace(G07, toe_ns=at(7184), sent_ns=at(1000))
    for order in permutations([first, second, upload]):
        store = store_of(*order)
        chosen = [
            store.select(G07.satellite, at(s)) for s in (-9000, -7500, -1, 0, 999, 1000, 14_000, 16_000)
        ]
        assert chosen == [None, first, first, second, second, upload, upload, None]


def test_without_a_time_of_transmission_an_upload_still_replaces_the_set_of_its_hour():
    assert scheduled_ns(G07) == at(-7200) < scheduled_ns(replace(G07, toe_ns=at(-16)))


def test_a_warning_outlasts_its_own_ephemeris():
    warning = replace(G07, toe_ns=at(-600), health=63, sent_ns=at(-3000))
    store = store_of(replace(G07, sent_ns=at(-7200)), warning)
    assert [store.healthy_codes(G07.satellite, at(s)) is None for s in (-3001, -3000, 7500)] == [
        False,
        True,
        True,
    ]


def test_a_stale_ephemeris_from_a_receivers_memory_changes_nothing():
    store = store_of(G07, replace(G07, toe_ns=at(-9000), health=63))
    assert healthy(store, G07.satellite, "1C") == "1C"


def test_a_replaced_ephemeris_is_still_found_by_its_issue():
    new, fnav = replace(E11, toe_ns=at(0), issue=300), replace(E11, message=NavMessage.FNAV, af0_s=1e-4)
    store = store_of(E11, fnav, new, R09)
    assert store.select(E11.satellite, at(700)) == new
    assert store.with_issue(E11.satellite, E11.issue, at(700), NavMessage.INAV) == E11
    assert store.with_issue(E11.satellite, E11.issue, at(700), NavMessage.FNAV) == fnav
    assert store.with_issue(E11.satellite, 301, at(700)) is None
    assert store.with_issue(E11.satellite, 300, at(15_000)) is None
    assert issue_of(R09) == 14 * 4 + 3  # 11:45 UTC
    assert store.with_issue(R09.satellite, 59, at(0)) == R09


def test_days_of_running_keep_a_days_ephemerides():
    store = EphemerisStore()
    for second in range(0, 4 * 86_400, 7200):
        store.add(replace(G07, toe_ns=at(second)))
        store.select(G07.satellite, at(second))
    first_ns, last_ns = store.span_ns()
    assert last_ns - first_ns <= DAY_NS


@pytest.mark.parametrize(
    ("orbit", "change", "is_used"),
    [
        (G07, {"accuracy_m": 32.0}, True), (G07, {"accuracy_m": 64.0}, False),
        (G07, {"accuracy_m": np.nan}, False), (G07, {"alert": True}, False), (G07, {"alert": False}, True),
        (G07, {"health": 1}, False), (G07, {"health": 16}, False), (J02, {"alert": True}, False),
        (C25, {"health": 1}, False), (C25, {"accuracy_m": np.nan}, False), (R09, {"health": 4}, False),
        (E11, {"accuracy_m": np.nan}, False),
    ],
)  # fmt: skip
def test_flags_of_the_whole_satellite(orbit, change, is_used):
    assert (store_of(replace(orbit, **change)).healthy_codes(orbit.satellite, NOON_NS) is not None) == is_used


def test_only_a_source_that_knows_of_the_alert_ends_it():
    store = store_of(replace(G07, alert=True), replace(G07, issue=99, alert=None))
    assert healthy(store, G07.satellite, "1C") == ""
    assert [each.alert for each in store.current(NOON_NS)] == [True]
    store.add(replace(G07, issue=99, alert=False))
    assert healthy(store, G07.satellite, "1C") == "1C"


@pytest.mark.parametrize(
    ("health", "allowed"),
    [(1, "1C 1L 2L 5Q"), (16, "1E 1L 2L 5Q"), (9, "1C 1L 5Q"), (20, "1E 1L 2L"), (3, "1C 2L 5Q"), (33, "")],
)
def test_qzss_has_a_bit_for_each_signal(health, allowed):
    assert healthy(store_of(replace(J02, health=health)), J02.satellite, "1C 1E 1L 2L 5Q") == allowed


@pytest.mark.parametrize(
    ("inav", "fnav", "allowed"),
    [
        (0, 0, "1C 5Q 7Q 8Q"), (0, None, "1C 5Q 7Q 8Q"), (None, 0, "1C 5Q 7Q 8Q"),
        (0, 0o20, "1C 7Q"), (0, 0o10, "1C 7Q"), (0o200, 0, "1C 5Q"), (0o1, 0, "5Q 7Q 8Q"),
        (0o200, None, "1C"), (None, 0o20, ""), (0o202, 0, ""),
    ],
)  # fmt: skip
def test_galileos_two_messages_each_speak_for_their_signals(inav, fnav, allowed):
    told = {NavMessage.INAV: inav, NavMessage.FNAV: fnav}
    orbits = [
        replace(E11, message=kind, health=health) for kind, health in told.items() if health is not None
    ]
    for order in permutations(orbits):
        assert healthy(store_of(*order), E11.satellite, "1C 5Q 7Q 8Q") == allowed


@pytest.mark.parametrize(
    ("file", "name", "changes"),
    [
        ("gps-upload-health/G17_brdc1830.10n", "G17", [(2010, 7, 2, 14, 33, 0), (2010, 7, 2, 16, 0, 18)]),
        ("gps-upload-health/G20_brdc2520.16n", "G20", [(2016, 9, 8, 20, 42, 0)]),
        ("same-toe-health/C35.rnx", "C35", [None, (2023, 3, 12, 11, 26, 58), (2023, 3, 12, 19, 12, 44)]),
    ],
)
def test_real_outages_begin_and_end_at_their_time_of_transmission(data, file, name, changes):
    if not (path := data.parent / "cases" / file).exists():
        pytest.skip(f"no {path}")
    table, satellite = SatelliteTable(BroadcastArcs(store_of(*read(path)))), parse_satellite(name)
    for count, date in enumerate(changes):
        if date:
            begins = count % 2 == 0
            around_ns = [from_calendar(*date) + second * SECOND_NS for second in (-1, 0, 300, -1)]
            assert [usable(table, satellite, t) for t in around_ns] == [
                begins,
                not begins,
                not begins,
                begins,
            ]


@pytest.mark.parametrize("name", ["beijing-street", "ssr-aira-igs", "esbc-ppp"])
def test_made_up_times_of_transmission_do_not_keep_old_ephemerides_in_use(data, name):
    orbits = [each for each in read(data / name / "nav.rnx.gz") if getattr(each, "message", "") == "INAV"]
    store = store_of(*orbits)
    served = [store.select(each.satellite, each.toe_ns + 1800 * SECOND_NS) for each in orbits]
    assert np.mean([one.toe_ns >= each.toe_ns for one, each in zip(served, orbits, strict=True)]) > 0.95
