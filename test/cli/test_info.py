import datetime

import pytest

from gnss_ekf_node.cli.main import main
from gnss_ekf_node.simulation.drive import simulate

from ..formats.rinex.samples import START, epoch, line, navigation_for, observation_header, observations, save


@pytest.fixture
def info(capsys):
    def run(*arguments):
        assert main(["info", *map(str, arguments)]) == 0
        return " ".join(capsys.readouterr().out.split())

    return run


def test_a_file_is_summed_up(tmp_path, info):
    text = info(save(tmp_path, observations([0, 0.2, 0.4, 0.6, 0.6, 5, 5.2])[:-9]))
    for row in (
        "format RINEX observations",
        "span 2024-03-05 10:00:00 to 10:00:05 GPS time (0:00:05)",
        "epochs 6 at 5 Hz, 1 gap of up to 4.4 s, 1 repeated or out of order",
        "GPS 1 satellite, signals 1C 2W GLONASS 1 satellite, signals 1C Galileo",
        "damage it is truncated",
        "ephemerides for 0 of the 3 satellites tracked",
        "result no fix:",
    ):
        assert row in text


def test_what_was_not_measured_and_who_lacks_an_ephemeris(tmp_path, info):
    content = observation_header(line(f"{'':20}A\x1bB", "REC # / TYPE / VERS"))
    content += "".join(epoch(second, {"G05": [21e6], "G20": [22e6]}) for second in (0, 30))
    text = info(save(tmp_path, content), save(tmp_path, navigation_for(START), "orbits"))
    assert "epochs 2, one every 30 s" in text
    assert "pseudorange, no phase, no Doppler, no C/N0 station A?B" in text
    assert "ephemerides 6 GPS satellites" in text
    assert "for 1 of the 2 satellites tracked without G20" in text


def test_a_navigation_file_alone_and_one_of_another_day(tmp_path, info):
    orbits = save(tmp_path, navigation_for(START - datetime.timedelta(days=2)), "orbits")
    assert "no fix: there are no measurements; add the rover's" in info(orbits)
    text = info(orbits, save(tmp_path, observations([0])))
    assert "it is for 2024-03-03 10:00:00, but the measurements are from 2024-03-05" in text


def test_it_tells_when_the_first_fix_comes(tmp_path, info):
    chunks = [chunk for _, chunk in simulate(duration_s=35, faults=False).ubx_chunks()]
    assert info(save(tmp_path, b"".join(chunks))).endswith("result a fix from the start")
    text = info(save(tmp_path, b"".join(chunks[10:])))
    assert text.endswith("the first fix comes after 20 s; with --preload, a fix from the start")


def test_an_unknown_file_is_an_error(tmp_path, capsys):
    assert main(["info", str(save(tmp_path, "a shopping list, and nothing else"))]) == 2
    assert "file: its format is not recognised" in capsys.readouterr().err


def test_a_real_drive(data, info):
    text = info(*(data / "hk-tst-2021" / name for name in ("rover.obs.gz", "nav.rnx.gz")))
    assert "epochs 786 at 1 Hz" in text
    assert text.endswith("a fix from the start")
