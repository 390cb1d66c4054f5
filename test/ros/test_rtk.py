"""Corrections on the topic rtcm, through the real node."""

import datetime
from itertools import groupby

import numpy as np

from gnss_ekf_node.formats.bags.timed_messages import timed_messages
from gnss_ekf_node.gnss.frames import Site
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar, to_unix

from ..formats.receivers.frames import position
from .drives import byte_message, byte_messages, quiet_drive, site_of

FIX, GBAS_FIX = 0, 2


def test_a_late_base_with_a_gap_across_the_end_of_the_week(ros, data):
    folder = data / "rtcm-stromlo"
    week_end_ns = to_unix(from_calendar(2018, 7, 15))
    # Seconds from the week's end. The base is silent from 10 to 70, so it is late across the end itself.
    start_s, gap_s, late_s, end_s = -75, (10, 70), 2, 80
    arrivals = []
    for message in timed_messages(
        [folder / "rover.rtcm3"], base=[folder / "base.rtcm3"], date=datetime.date(2018, 7, 14)
    ):
        time_s, is_base = round((message.time_ns - week_end_ns) / SECOND_NS), message.topic == "rtcm"
        if time_s > end_s:
            break
        if time_s >= start_s and not (is_base and gap_s[0] <= time_s < gap_s[1]):
            delay_s = late_s * is_base
            arrivals.append(
                (time_s + delay_s, message._replace(time_ns=message.time_ns + delay_s * SECOND_NS))
            )
    arrivals.sort(key=lambda arrival: arrival[1].time_ns)

    node, seen, sigmas_m, since_s = ros.start(), [], [], start_s
    stages = [
        (-5, "rtk_fixed"),
        (9, "rtk_fixed"),
        (25, "rtk_float"),
        (35, "standalone"),  # which carries the centimetres on, and so beats DGNSS
        (69, "standalone"),
        (end_s, "rtk_fixed"),
    ]
    for until_s, mode in stages:
        node.play(message for time_s, message in arrivals if since_s <= time_s <= until_s)
        since_s = until_s + 1
        assert node.status("solution")[1]["mode"] == mode
        seen.append(node.status("corrections"))
        sigmas_m.append(np.sqrt(np.trace(np.reshape(node.fixes[-1].position_covariance, (3, 3)))))

    assert sigmas_m[1] < 0.05 and sigmas_m[1] < sigmas_m[2] < sigmas_m[3] < sigmas_m[4] and sigmas_m[5] < 0.05
    (_, values), (silence, _) = seen[1], seen[4]
    assert 1.9 < float(values["correction_age_s"]) < 3.1 and float(values["ratio"]) >= 3
    assert abs(float(values["baseline_m"]) - 70.3) < 0.1
    assert "too old for carriers" in seen[3][0].message and "max_correction_age_s" in silence.message
    assert sigmas_m[4] < 0.3

    # Every epoch has its output, and none of the fixed ones is wrong.
    assert len(node.fixes) == end_s - start_s + 1
    statuses = [status for status, _ in groupby(fix.status.status for fix in node.positions)]
    assert statuses[-3:] == [GBAS_FIX, FIX, GBAS_FIX] and len(statuses) <= 4
    truth = Site.at(np.loadtxt(folder / "truth_ecef.txt"))
    sharp = [fix for fix in node.positions if fix.position_covariance[0] < 0.02**2]
    errors_m = truth.offset_enu_m(np.array([site_of(fix).position_ecef_m for fix in sharp]))
    assert len(sharp) > 40 and (abs(errors_m) < [0.03, 0.03, 0.1]).all()


def test_the_rovers_own_output_is_named_and_a_real_base_then_switches_rtk_on(ros):
    drive = quiet_drive(12, bands=2)
    base = drive.base()
    rover, corrections = byte_messages(drive), byte_messages(base, "rtcm")
    node = ros.start()
    node.play(
        message for pair in zip(rover[:4], byte_messages(drive, "rtcm"), strict=False) for message in pair
    )
    node.status("corrections", containing="rover's own")
    assert {fix.status.status for fix in node.positions} == {FIX}

    station = byte_message(drive.start_ns + 4 * SECOND_NS, position(1, base.station.position_ecef_m), "rtcm")
    node.play(
        [station, *(message for pair in zip(corrections[4:], rover[4:], strict=True) for message in pair)]
    )
    node.status("corrections", containing="rtk_fixed")
    true_m, _ = drive.state_at(drive.start_ns + 11 * SECOND_NS)
    assert node.fixes[-1].status.status == GBAS_FIX
    assert np.linalg.norm(site_of(node.fixes[-1]).offset_enu_m(true_m)) < 0.05
