"""Real files, field by field, against RTKLIB's reader."""

import gzip

import numpy as np
import pytest

from gnss_ekf_node.formats.files.reader import read
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, NavMessage
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.signals import System, code_name, satellite_name

from .samples import epochs_of, save

rtklib = pytest.importorskip("pyrtklib5")

GPS_ORIGIN_UNIX_S = 315_964_800
EPOCHS = 60
NAMES = [
    f"{letter}{number:02}"
    for letter, count in [("G", 32), ("R", rtklib.MAXPRNGLO), ("E", 36), ("J", 10), ("C", rtklib.MAXPRNCMP)]
    for number in range(1, count + 1)
]
NAME_OF = {rtklib.satid2no(name): name for name in NAMES}
# It loses every other four-line GLONASS record of a RINEX 3.05 file, and three records of the RINEX 4 one.
MISSED_BY_RTKLIB = {"pasa-scoa-ppp-pair/nav.rnx.gz": 102, "kms3-rinex4/nav.rnx.gz": 3}
KEPLER_FIELDS = {
    "issue": "iode", "health": "svh", "eccentricity": "e", "inclination_rad": "i0", "node_rad": "OMG0",
    "inclination_rate_radps": "idot", "node_rate_radps": "OMGd", "perigee_rad": "omg",
    "mean_anomaly_rad": "M0", "delta_n_radps": "deln", "cuc_rad": "cuc", "cus_rad": "cus", "crc_m": "crc",
    "crs_m": "crs", "cic_rad": "cic", "cis_rad": "cis", "af0_s": "f0", "af1_sps": "f1", "af2_sps2": "f2",
}  # fmt: skip


def oracle(path, folder):
    content = gzip.decompress(path.read_bytes())
    if ".crx" in path.suffixes:
        content = pytest.importorskip("hatanaka").decompress(content)
    observed, broadcast, station = rtklib.obs_t(), rtklib.nav_t(), rtklib.sta_t()
    assert rtklib.readrnx(str(save(folder, content)), 1, "", observed, broadcast, station) == 1
    return observed, broadcast, station


def time_ns(time):
    return (time.time - GPS_ORIGIN_UNIX_S) * SECOND_NS + round(time.sec * SECOND_NS)


@pytest.mark.parametrize(
    "name",
    [
        "geonet-rinex2-pair/rover.obs.gz", "berlin-potsdamer-2016/rover.obs.gz", "hk-klt-rtk/rover.obs.gz",
        "hk-tst-2021-phone/rover.obs.gz", "fujisawa-static-pair/base.obs.gz",
        "nagoya-static-pair/rover.obs.gz", "zim2-ppp/rover.obs.gz", "kms3-rinex4/rover.crx.gz",
    ],
)  # fmt: skip
def test_observations(data, tmp_path, name):
    observed, _, _ = oracle(data / name, tmp_path)
    epochs = epochs_of(read(data / name))
    assert (epochs[0].time_ns, epochs[-1].time_ns) == tuple(
        time_ns(observed.data[i].time) for i in (0, observed.n - 1)
    )
    ours = {
        (epoch.time_ns, satellite_name(epoch.satellite[row]), code_name(epoch.code[row])): (epoch, row)
        for epoch in epochs[:EPOCHS]
        for row in range(len(epoch))
    }
    matched = set()
    for record in (observed.data[index] for index in range(observed.n)):
        if time_ns(record.time) > epochs[:EPOCHS][-1].time_ns:
            break
        for band in range(rtklib.NFREQ):  # RTKLIB keeps one signal for each of three bands
            if record.sat not in NAME_OF or not (record.P[band] or record.L[band] or record.D[band]):
                continue
            key = time_ns(record.time), NAME_OF[record.sat], rtklib.code2obs(record.code[band])
            epoch, row = ours[key]
            found = np.nan_to_num([epoch.pseudorange_m[row], epoch.phase_cycles[row], epoch.doppler_hz[row]])
            assert found.tolist() == [record.P[band], record.L[band], pytest.approx(record.D[band], rel=1e-7)]
            assert np.nan_to_num(epoch.cn0_dbhz[row]) == pytest.approx(record.SNR[band], abs=1e-3)
            assert epoch.lost_lock[row] + 2 * epoch.half_cycle[row] == record.LLI[band] & 3
            matched.add(key[:2])
    assert matched == {key[:2] for key in ours if key[1] in NAMES and key[2][0] in "1257"}


@pytest.mark.parametrize(
    "name",
    [
        "berlin-potsdamer-2016/nav.16n.gz", "berlin-potsdamer-2016/nav.16g.gz", "hk-tst-2021/nav.21f.gz",
        "hk-klt-rtk/nav.rnx.gz", "fujisawa-static-pair/nav.rnx.gz", "pasa-scoa-ppp-pair/nav.rnx.gz",
        "esbc-ppp/nav.rnx.gz", "kms3-rinex4/nav.rnx.gz",
    ],
)  # fmt: skip
def test_navigation(data, tmp_path, name):
    _, broadcast, _ = oracle(data / name, tmp_path)
    records = list(read(data / name))
    surplus = 0
    for kind, theirs, count, compare in (
        (KeplerEphemeris, broadcast.eph, broadcast.n, compare_kepler),
        (GlonassEphemeris, broadcast.geph, broadcast.ng, compare_glonass),
    ):
        ours = [
            each for each in records if isinstance(each, kind) and satellite_name(each.satellite) in NAMES
        ]
        expected = [theirs[index] for index in range(count) if theirs[index].sat in NAME_OF]
        surplus += len(ours) - len(expected)
        remaining = iter(ours)
        for other in expected:
            key = NAME_OF[other.sat], time_ns(other.toe)
            compare(
                next(each for each in remaining if (satellite_name(each.satellite), each.toe_ns) == key),
                other,
            )
    assert surplus == MISSED_BY_RTKLIB.get(name, 0)
    for found in records:
        if isinstance(found, Klobuchar) and found.system == System.GPS and "rinex4" not in name:
            assert [*found.alpha, *found.beta] == [broadcast.ion_gps[index] for index in range(8)]


def compare_kepler(found, other):
    assert {name: getattr(found, name) for name in KEPLER_FIELDS} == {
        name: getattr(other, theirs) for name, theirs in KEPLER_FIELDS.items()
    }
    assert (found.toc_ns, found.sqrt_a_sqrtm * found.sqrt_a_sqrtm) == (time_ns(other.toc), other.A)
    assert found.group_delays_s == (other.tgd[0], other.tgd[1])
    if NAME_OF[other.sat][0] == "E":
        assert (found.message == NavMessage.FNAV) == bool(other.code & 2)


def compare_glonass(found, other):
    assert (found.channel, found.health & 1, found.tau_s, found.gamma_sps) == (
        other.frq,
        other.svh & 1,
        other.taun,
        other.gamn,
    )
    vectors = found.position_ecef_m, found.velocity_ecef_mps, found.acceleration_ecef_mps2
    assert vectors == tuple(
        tuple(vector[i] for i in range(3)) for vector in (other.pos, other.vel, other.acc)
    )
