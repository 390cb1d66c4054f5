"""PPP on streamed corrections, from their bytes on, and changes between the sources of orbits."""

import gc
import sys
from dataclasses import replace
from itertools import groupby
from types import FunctionType, ModuleType

import numpy as np
import pytest

from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris
from gnss_ekf_node.gnss.ephemeris_store import EphemerisStore
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import DAY_NS, SECOND_NS
from gnss_ekf_node.gnss.precise.corrections import ServiceStatus
from gnss_ekf_node.gnss.records import Service
from gnss_ekf_node.positioning.reasons import Reason
from gnss_ekf_node.positioning.solution import Status
from gnss_ekf_node.simulation.route import PARKED

from ...formats.corrections.frames import decoded
from ...formats.corrections.simulated import has_blocks, has_messages, ssr_frames, with_wrong_clocks
from ...formats.products.samples import point_antennas, true_clocks, true_orbits
from .drives import dual_band, errors_enu_m, navigator, squared_sigmas

INTERVAL_S = 10
DRIVE = dual_band(600, rate_hz=1 / INTERVAL_S)
RECORDS = with_wrong_clocks(DRIVE.records())
EPOCHS = [record for record in RECORDS if isinstance(record, Epoch)]
BROADCAST = RECORDS[: RECORDS.index(EPOCHS[0])]
ALL_OF_THEM = 16.3  # chi-square of three degrees of freedom, at 99.9 %
NO_STEP_M = 0.1  # the broadcast clocks are off by up to 2 m


def has_frames(broadcast, time_ns, **options):
    return has_blocks(has_messages(broadcast, time_ns), time_ns, **options)


def sent(frames_of, first_s=0, last_s=600, broadcast=BROADCAST, **options):
    """Decoded corrections, timed a second before each epoch of this span."""
    times_ns = [DRIVE.start_ns + (at_s - 1) * SECOND_NS for at_s in range(first_s, last_s, INTERVAL_S)]
    frames = [frame for time_ns in times_ns for frame in frames_of(broadcast, time_ns, **options)]
    return decoded(frames, DRIVE.start_ns)[0]


class Run:
    """All that is given comes before the first epoch, so a correction must wait for its time."""

    def __init__(self, *given, epochs=EPOCHS):
        self.navigator, self.solutions, self.reasons = navigator(), [], []
        for solution in self.navigator.run([*BROADCAST, point_antennas(DRIVE), *given, *epochs]):
            refusal = self.navigator.health.ppp_refusal
            assert (solution.status is Status.PPP) == (refusal is None)
            self.solutions.append(solution)
            self.reasons.append(refusal and refusal.reason)
        self.stages = [reason for reason, _ in groupby(self.reasons)]
        self.errors_m = errors_enu_m(DRIVE, self.solutions)
        assert len(self.solutions) == len(epochs)
        assert squared_sigmas(self.errors_m, self.solutions).max() < ALL_OF_THEM
        assert (np.hypot(*self.errors_m[:, :2].T) < [each.hpl_m for each in self.solutions]).all()
        assert (abs(self.errors_m[:, 2]) < [each.vpl_m for each in self.solutions]).all()

    def step_m(self, reason):
        """Of the horizontal error, into the first epoch with this reason."""
        first = self.reasons.index(reason)
        return np.hypot(*(self.errors_m[first] - self.errors_m[first - 1])[:2])

    def satellites(self, index):
        return set(self.solutions[index].sky.satellite.tolist())


@pytest.mark.parametrize("frames_of", [ssr_frames, has_frames])
def test_a_gap_is_bridged_without_a_step_and_costs_no_convergence(frames_of, caplog):
    run = Run(*sent(frames_of, 30, 300), *sent(frames_of, 500))
    assert run.reasons[:3] == [Reason.NO_PRODUCTS] * 3
    assert run.stages[-3:] == [None, Reason.STREAM_STALE, None] and run.reasons[50] is None
    assert run.step_m(Reason.STREAM_STALE) < NO_STEP_M
    before = run.solutions[run.reasons.index(Reason.STREAM_STALE) - 1]
    assert run.solutions[50].variance_m2 < before.variance_m2 and np.linalg.norm(run.errors_m[-1]) < 0.4
    assert run.solutions[-1].correction_age_s == pytest.approx(1, abs=0.01)
    assert sum("steps down to standalone" in message for message in caplog.messages) == 1


def test_a_satellite_whose_corrections_stop_is_dropped():
    whole = Run(*sent(ssr_frames), epochs=EPOCHS[:20]).satellites(-1)
    others = [each for each in BROADCAST if getattr(each, "satellite", None) != min(whole)]
    run = Run(*sent(ssr_frames, 0, 50), *sent(ssr_frames, 50, broadcast=others), epochs=EPOCHS[:20])
    assert min(whole) in run.satellites(10) and run.satellites(-1) == whole - {min(whole)}


def test_a_correction_goes_with_the_ephemeris_that_it_names():
    """The next ephemerides have other clocks, and arrive long before the corrections turn to them."""
    later = [
        replace(each, issue=each.issue + 1, af0_s=each.af0_s + each.satellite % 3 * 1e-8)
        for each in BROADCAST
        if isinstance(each, KeplerEphemeris)
    ]
    plain, run = (Run(*sent(ssr_frames), epochs=EPOCHS[:12]) for _ in range(2))
    (last,) = run.navigator.run([*later, EPOCHS[12]])
    (expected,) = plain.navigator.run([EPOCHS[12]])
    assert last.status is Status.PPP
    np.testing.assert_allclose(last.position_ecef_m, expected.position_ecef_m, rtol=0, atol=1e-4)

    run = Run(*sent(ssr_frames, broadcast=later), epochs=EPOCHS[:3])
    assert run.stages == [Reason.STREAM_OF_OTHER_EPHEMERIDES]


def test_do_not_use_ends_has_at_once_and_a_casters_stream_takes_over():
    withdrawn = sent(has_frames, 200, status=ServiceStatus.DO_NOT_USE.value)
    run = Run(*sent(has_frames, 0, 200), *withdrawn, *sent(ssr_frames, 220))
    assert run.reasons[19:21] == [None, Reason.STREAM_WITHDRAWN]
    assert max(map(run.step_m, (Reason.STREAM_WITHDRAWN, Reason.OTHER_SOURCE))) < NO_STEP_M
    assert run.reasons[-1] is None and run.navigator.health.stream.provider.service is Service.SSR


def test_files_serve_first_and_a_stream_follows_without_a_step():
    run = Run(true_orbits(DRIVE), true_clocks(DRIVE, last_s=180), *sent(ssr_frames))
    assert run.reasons[18:20] == [None, Reason.OTHER_SOURCE] and run.step_m(Reason.OTHER_SOURCE) < NO_STEP_M
    assert run.solutions[18].correction_age_s is None and run.navigator.health.stream.provider


@pytest.mark.parametrize(
    "files", [[true_orbits(DRIVE, 300 - 9000, 300)], [true_orbits(DRIVE), true_clocks(DRIVE, last_s=300)]]
)
def test_the_carriers_bridge_a_change_of_all_orbits_or_clocks(files):
    """To the broadcast, and to the orbit file's clocks. Over ten seconds of driving no Doppler would."""
    run = Run(*files, epochs=EPOCHS[:34])
    assert run.stages[-2:] == [None, Reason.FILES_OF_ANOTHER_TIME]
    assert run.step_m(Reason.FILES_OF_ANOTHER_TIME) < NO_STEP_M
    assert run.solutions[-1].variance_m2 < 2 * run.solutions[30].variance_m2


def test_a_gap_in_a_clock_file_costs_no_convergence():
    run = Run(true_orbits(DRIVE), true_clocks(DRIVE, last_s=300), true_clocks(DRIVE, 390), epochs=EPOCHS[:42])
    assert run.stages[-3:] == [None, Reason.FILES_HAVE_A_GAP, None] and run.reasons[39] is None
    assert run.solutions[39].variance_m2 < run.solutions[30].variance_m2


def test_the_first_ppp_position_is_no_step_from_the_standalone_one():
    drive = dual_band(12, ionosphere_scale=1.0)
    records, start_ns = list(drive.records()), drive.start_ns + 8 * SECOND_NS
    corrections, _ = decoded(ssr_frames(records, start_ns, lambda _: 0.0), start_ns)
    solutions = list(navigator().run(corrections + records))
    first = [each.status for each in solutions].index(Status.PPP)
    errors_m = errors_enu_m(drive, solutions)
    assert first >= 8 and np.linalg.norm(errors_m[first] - errors_m[first - 1]) < 0.25  # of 2.1 m


def test_corrections_of_another_day_are_named():
    early = [replace(each, arrival_ns=each.arrival_ns + DAY_NS) for each in sent(ssr_frames, 0, 20)]
    assert Run(*early, epochs=EPOCHS[:2]).stages == [Reason.STREAM_OF_ANOTHER_TIME]


def bytes_held(*roots):
    """By all that they lead to, but for code, and for the ephemerides, of which a day's are kept."""
    seen, waiting = {}, list(roots)
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType | EphemerisStore):
            seen[id(each)] = each
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return sum(map(sys.getsizeof, seen.values()))


def test_memory_stays_flat_over_a_day():
    """HAS and SSR every five minutes, under ever new ids, while satellites rise and renew their orbits."""
    drive, run = dual_band(86_400, rate_hz=1 / 1800, route=PARKED), navigator(motion_model="static")
    decoder, latest, held, statuses = StreamDecoder(SourceState(drive.start_ns)), {}, [], []
    for record in drive.records():
        if isinstance(record, KeplerEphemeris):
            latest[record.satellite] = record
        if isinstance(record, Epoch):
            tracked = [latest[satellite] for satellite in set(record.satellite.tolist())]
            for ago_s in range(1501, 0, -300):
                at_s = round(record.time_ns / SECOND_NS) - ago_s
                frames = ssr_frames(
                    tracked, at_s * SECOND_NS, iod=at_s // 300 % 16, provider=at_s // 2700 % 999
                )
                for correction in decoder.feed(b"".join(frames + has_frames(tracked, at_s * SECOND_NS))):
                    run.step(correction)
        if solution := run.step(record):
            statuses.append(solution.status)
            if len(statuses) % 12 == 0:
                held.append(bytes_held(decoder, run))
    assert statuses.count(Status.PPP) > 24
    # Only a satellite that has not been seen before adds anything. Six hours of messages would add far more.
    assert len(held) == 4 and held[3] - held[2] < 100_000


def test_a_system_without_products_rests_with_standalone_and_carries_the_position_on():
    """The products are of GPS alone, and then all of its satellites are gone."""
    orbits = true_orbits(DRIVE)
    gps = orbits.satellite < 64
    columns = {name: getattr(orbits, name)[:, gps] for name in ("position_ecef_m", "clock_s")}
    epochs = EPOCHS[:40] + [epoch.select(epoch.satellite >= 64) for epoch in EPOCHS[40:42]]
    run = Run(
        replace(orbits, satellite=orbits.satellite[gps], **columns), true_clocks(DRIVE), epochs=epochs[:40]
    )
    assert run.reasons[-1] is None and run.solutions[-1].systems == "G"
    assert run.navigator.health.satellites_tracked == len(set(EPOCHS[39].satellite.tolist()))
    solutions = [run.solutions[-1], *run.navigator.run(epochs[40:])]
    assert [each.systems for each in solutions] == ["G", "E", "E"]
    assert np.hypot(*np.diff(errors_enu_m(DRIVE, solutions), axis=0)[:, :2].T).max() < NO_STEP_M
