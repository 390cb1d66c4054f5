"""What real receivers and casters pass on of the satellites' health, and when it counts."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from gnss_ekf_node import Navigator, read
from gnss_ekf_node.formats.checksums import crc24q
from gnss_ekf_node.formats.navigation import fnav
from gnss_ekf_node.formats.navigation.layout import split_bits
from gnss_ekf_node.formats.ubx.writer import UbxWriter, ephemeris_frames, sfrbx_frame
from gnss_ekf_node.gnss.ephemeris import KeplerEphemeris, NavMessage
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import GALILEO_FIRST_WEEK, WEEK_NS
from gnss_ekf_node.gnss.signals import code_name, satellite_name
from gnss_ekf_node.simulation.drive import simulate

from . import frames
from .frames import NOW_NS
from .oracle import decode, of_type


def test_real_fnav_pages_give_the_orbit_of_inav(data):
    orbits = of_type(read(data / "ubx-boulder-walk" / "rover.ubx"), KeplerEphemeris)
    inav = {(each.satellite, each.issue): each for each in orbits if each.message is NavMessage.INAV}
    fnavs = {(each.satellite, each.issue): each for each in orbits if each.message is NavMessage.FNAV}
    pairs = [(fnavs[key], inav[key]) for key in fnavs.keys() & inav.keys()]
    assert len(pairs) >= 5
    for one, other in pairs:
        assert one.af0_s == pytest.approx(other.af0_s, abs=5e-9)
        assert one.group_delays_s[0] == other.group_delays_s[0]
        assert bool(one.health) == bool(other.health)
        own = ("message", "af0_s", "af1_sps", "group_delays_s", "health")
        assert replace(one, **{name: getattr(other, name) for name in own}) == other


def test_fnav_pages_in_sbf_and_ubx_tell_e5as_health():
    noise = np.random.default_rng(3).bytes(64)
    (orbit,) = decode(frames.kepler(1045, 9, NOW_NS, background=noise), NOW_NS)[0]
    orbit = replace(orbit, health=0o50, accuracy_m=3.12)
    week, tow_ns = divmod(NOW_NS, WEEK_NS)
    fields = {name: getattr(orbit, name, None) for name in fnav.EPHEMERIS.scales} | {
        **dict.fromkeys(("issue", "issue2", "issue3", "issue4"), orbit.issue),
        "toe_s": orbit.toe_ns % WEEK_NS // 10**9, "toc_s": orbit.toc_ns % WEEK_NS // 10**9,
        "number": 9, "sisa": 107, "e5a_delay_s": orbit.group_delays_s[0], "e5a_health": 2, "e5a_invalid": 1,
        "week": week - GALILEO_FIRST_WEEK, "tow_s": tow_ns // 10**9,
    }  # fmt: skip
    pages = [number << 208 | body for number, body in fnav.EPHEMERIS.pack(fields).items()]
    words = [split_bits((page << 24 | crc24q(page.to_bytes(27, "big"))) << 18, 32, 8) for page in pages]
    blocks = b"".join(frames.sbf(4022, bytes([79, 1, 0, 20, 0, 1]) + struct.pack("<8I", *w)) for w in words)
    assert decode(blocks)[0] == [orbit]
    assert decode(b"".join(sfrbx_frame(orbit.satellite, each, 3) for each in words))[0] == [orbit]


def test_real_1044_frames_say_which_l1_signal_is_sent(data):
    if not (path := data.parent / "cases" / "qzss-l1cb-health" / "1044.hex").exists():
        pytest.skip(f"no {path}")
    orbits = decode(bytes.fromhex(path.read_text()))[0]
    health = {satellite_name(each.satellite): each.health for each in orbits}
    assert health == {"J02": 1, "J03": 1, "J04": 16, "J08": 16}


def test_l1cb_in_msm():
    (epoch,) = decode(frames.msm(1117, NOW_NS, satellites=(4,), signals=(3,)), NOW_NS)[0]
    assert list(map(code_name, epoch.code)) == ["1E"]


def test_a_casters_repetition_is_no_news():
    old, new = (frames.kepler(1019, 7, NOW_NS, background=bytes([fill]) * 64) for fill in (1, 2))
    assert len(decode(old + old + new + new + old, NOW_NS)[0]) == 3


@pytest.mark.parametrize("preload", [False, True])
def test_an_outage_in_a_log_lasts_from_one_message_to_the_next(tmp_path, preload):
    records = list(simulate(duration_s=12, systems="G").records())
    epochs, writer = of_type(records, Epoch), UbxWriter()
    orbits = of_type(records, KeplerEphemeris)
    name = next(Navigator().run(records)).satellites[0]
    orbit = next(each for each in orbits if satellite_name(each.satellite) == name)
    heard = {0: orbits, 3: [replace(orbit, health=63)], 7: [orbit]}
    log = b""
    for count, epoch in enumerate(epochs[:10]):
        log += writer.rawx_frame(epoch)
        log += b"".join(
            frame for each in heard.get(count, []) for frame in ephemeris_frames(each, epoch.time_ns)
        )
    (tmp_path / "log.ubx").write_bytes(log)
    used = [name in each.satellites for each in Navigator().run(read(tmp_path / "log.ubx", preload=preload))]
    assert used == [True] * (3 + preload) + [False] * 4 + [True] * 2
