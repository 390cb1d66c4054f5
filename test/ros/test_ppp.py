from itertools import groupby, islice, pairwise

import numpy as np

from gnss_ekf_node import Config, Navigator, read
from gnss_ekf_node.formats.bags.timed_messages import timed_messages
from gnss_ekf_node.formats.drivers.byte_stream import CORRECTION_TOPIC

from ..formats.products.samples import clock_file, sp3, true_clocks, true_orbits
from ..formats.rinex.samples import save
from .drives import assert_same_positions, byte_messages, quiet_drive, site_of, solved

NO_AUGMENTATION, SATELLITE_BASED = 0, 1


def stages(fixes):
    return [status for status, _ in groupby(fix.status.status for fix in fixes)]


def test_the_node_does_ppp_from_product_files_and_steps_down_when_they_end(ros, tmp_path):
    drive = quiet_drive(36, systems="GE", bands=2)
    paths = [
        str(save(tmp_path, sp3(true_orbits(drive)), "orbits")),
        str(save(tmp_path, clock_file(true_clocks(drive, last_s=30)), "clocks")),
    ]
    node = ros.start(mode="ppp", product_files=str(paths))
    messages = byte_messages(drive)
    node.play(messages[:20])
    assert node.status("solution", containing="ppp")[1]["mode"] == "ppp"
    node.play(messages[20:])
    assert node.status("solution", containing="no PPP: the precise clocks are for")[1]["mode"] == "standalone"
    assert [fix.status.status for fix in node.fixes] == [SATELLITE_BASED] * 31 + [NO_AUGMENTATION] * 5
    log = save(tmp_path, drive.ubx_bytes(), "log")
    assert_same_positions(node.positions, solved(read(log, *paths), mode="ppp"))


def test_has_from_the_receiver_gives_ppp_with_no_file(ros, data):
    log = data / "has-tokyo-g5/rover.sbf"
    messages = list(islice(timed_messages([log]), 60))
    node = ros.start(mode="ppp")
    node.play(messages)
    _, values = node.status("corrections", containing="ppp, with Galileo HAS")
    assert values["stream"] == "Galileo HAS" and 0 < float(values["correction_age_s"]) < 20
    assert stages(node.positions) == [NO_AUGMENTATION, SATELLITE_BASED]
    solutions = Navigator(Config(mode="ppp")).run(read(log))
    assert_same_positions(node.positions, list(islice(solutions, len(node.positions))))


def test_a_casters_stream_gives_ppp_and_its_gap_a_step_down_and_a_return(ros, data):
    folder = data / "ssr-aira-igs"
    messages = list(timed_messages([folder / "rover.obs.gz", folder / "corrections.rtcm3"], driver="raw"))

    def during(first_s, last_s):
        return [each for each in messages if first_s <= (each.time_ns - messages[0].time_ns) / 1e9 < last_s]

    node = ros.start(mode="ppp", navigation_files=str([str(folder / "nav.rnx.gz")]))
    node.play(during(0, 400))
    node.status("corrections", containing="ppp, with RTCM SSR (provider 0, solution 2)")
    node.play(each for each in during(400, 650) if each.topic != CORRECTION_TOPIC)
    _, values = node.status("corrections", containing="has sent no orbits with clocks since")
    assert float(values["correction_age_s"]) > 200
    node.play(during(650, 800))
    node.status("corrections", containing="ppp, with RTCM SSR")
    assert stages(node.positions)[-3:] == [SATELLITE_BASED, NO_AUGMENTATION, SATELLITE_BASED]
    last_ppp, carried = next(
        pair for pair in pairwise(node.positions) if stages(pair) == [SATELLITE_BASED, NO_AUGMENTATION]
    )
    assert np.linalg.norm(site_of(carried).offset_enu_m(site_of(last_ppp).position_ecef_m)) < 0.05


def test_under_auto_the_diagnostics_say_how_to_use_has(ros, data):
    node = ros.start()
    node.play(islice(timed_messages([data / "has-tokyo-g5/rover.sbf"]), 30))
    node.status("corrections", containing="Corrections of Galileo HAS arrive: set the parameter mode to ppp")
    assert stages(node.positions) == [NO_AUGMENTATION]
