from gnss_ekf_node import read

from ..formats.products.samples import clock_file, sp3, true_clocks, true_orbits
from ..formats.rinex.samples import save
from .drives import assert_same_positions, byte_messages, quiet_drive, solved

NO_AUGMENTATION, SATELLITE_BASED = 0, 1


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
