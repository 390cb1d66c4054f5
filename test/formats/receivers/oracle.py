"""RTKLIB's decoders, run over the same bytes as ours, and the comparison field by field."""

import math

import numpy as np
import pyrtklib5 as rtklib
import pytest

from gnss_ekf_node.formats.navigation.common import URA_M
from gnss_ekf_node.formats.navigation.inav import SISA_M
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, NavMessage
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, WEEK_NS
from gnss_ekf_node.gnss.signals import System, code_name, satellite_id, system_of

ERA_NS = 1024 * WEEK_NS  # RTKLIB settles this by the host's clock
_GPS_ORIGIN_UNIX_S = 315_964_800
_SYSTEMS = {
    System.GPS: (rtklib.SYS_GPS, 0), System.GLONASS: (rtklib.SYS_GLO, 0), System.GALILEO: (rtklib.SYS_GAL, 0),
    System.BEIDOU: (rtklib.SYS_CMP, 0), System.QZSS: (rtklib.SYS_QZS, 192),
}  # fmt: skip
_SATELLITES = {
    rtklib.satno(theirs, number + offset): satellite_id(system, number)
    for system, (theirs, offset) in _SYSTEMS.items()
    for number in range(1, 64)
    if rtklib.satno(theirs, number + offset)
}
_KEPLER_NAMES = {
    "eccentricity": "e", "inclination_rad": "i0", "inclination_rate_radps": "idot", "node_rad": "OMG0",
    "node_rate_radps": "OMGd", "perigee_rad": "omg", "mean_anomaly_rad": "M0", "delta_n_radps": "deln",
    "cuc_rad": "cuc", "cus_rad": "cus", "crc_m": "crc", "crs_m": "crs", "cic_rad": "cic", "cis_rad": "cis",
    "af0_s": "f0", "af1_sps": "f1", "af2_sps2": "f2",
}  # fmt: skip


def decode(stream, hint_ns=None):
    """Our records, and what was counted."""
    decoder = StreamDecoder(SourceState(hint_ns=hint_ns))
    return decoder.feed(stream) + decoder.flush(), decoder.source


def of_type(records, *kinds):
    return [record for record in records if isinstance(record, kinds)]


def _time_ns(time):
    return (time.time - _GPS_ORIGIN_UNIX_S) * SECOND_NS + round(time.sec * 1000) * 1_000_000


def _signals(observations):
    for index in range(observations.n):
        row = observations.data[index]
        for code, *values in zip(row.code, row.P, row.L, row.D, row.SNR, row.LLI, strict=True):
            if code and row.sat in _SATELLITES:
                yield (_time_ns(row.time) % ERA_NS, _SATELLITES[row.sat], rtklib.code2obs(code)), values


def _ephemeris(state):
    satellite = _SATELLITES.get(state.ephsat)
    if satellite is None:
        return None
    if system_of(satellite) == System.GLONASS:
        theirs = state.nav.geph[satellite % 64 - 1]
        return (satellite, _time_ns(theirs.toe) % ERA_NS, False), {
            "channel": theirs.frq,
            "health": int(bool(theirs.svh & 0b1001)),
            "position_ecef_m": tuple(theirs.pos),
            "velocity_ecef_mps": tuple(theirs.vel),
            "acceleration_ecef_mps2": tuple(theirs.acc),
            "tau_s": theirs.taun,
            "gamma_sps": theirs.gamn,
            "delta_tau_s": theirs.dtaun,
        }
    theirs = state.nav.eph[state.ephsat - 1 + rtklib.MAXSAT * state.ephset]
    fields = {ours: getattr(theirs, name) for ours, name in _KEPLER_NAMES.items()} | {
        "sqrt_a_sqrtm": math.sqrt(theirs.A),
        "clock_lead_s": (_time_ns(theirs.toc) - _time_ns(theirs.toe)) / SECOND_NS,
        "health": theirs.svh,
        "accuracy_m": (SISA_M if system_of(satellite) == System.GALILEO else URA_M)[theirs.sva],
        "group_delays_s": (theirs.tgd[0], theirs.tgd[1]),
    }
    if system_of(satellite) != System.BEIDOU:  # RTKLIB makes BeiDou's up from the time
        fields["issue"] = theirs.iode
    return (satellite, _time_ns(theirs.toe) % ERA_NS, bool(state.ephset)), fields


def rtklib_decode(stream, protocol, near_ns=0):
    """RTKLIB's signals by (time, satellite, code), and ephemerides by (satellite, toe, is F/NAV)."""
    if protocol == "rtcm":
        state, take = rtklib.rtcm_t(), rtklib.input_rtcm3
        rtklib.init_rtcm(state)
        state.time = rtklib.gpst2time(near_ns // WEEK_NS, near_ns % WEEK_NS / SECOND_NS)
    else:
        state, take = rtklib.raw_t(), rtklib.input_oem4 if protocol == "novatel" else rtklib.input_sbf
        rtklib.init_raw(state, rtklib.STRFMT_OEM4 if protocol == "novatel" else rtklib.STRFMT_SEPT)
    signals, ephemerides = {}, {}
    for byte in stream:
        status = take(state, byte)
        if status == 1:
            signals.update(_signals(state.obs))
        elif status == 2 and (found := _ephemeris(state)):
            ephemerides.setdefault(*found)
    return signals, ephemerides


def signal_rows(records):
    """Our signals, keyed as RTKLIB's are."""
    return {
        (epoch.time_ns % ERA_NS, int(satellite), code_name(code)): (epoch, row)
        for epoch in of_type(records, Epoch)
        for row, (satellite, code) in enumerate(zip(epoch.satellite, epoch.code, strict=True))
    }


def assert_same_signals(records, theirs, at_least):
    """RTKLIB keeps three signals of a satellite, writes 0 for what is missing, and Doppler as a float32."""
    ours = signal_rows(records)
    theirs = {key: values for key, values in theirs.items() if values[0]}
    assert len(theirs) >= at_least
    assert not theirs.keys() - ours.keys()
    columns = ("pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lost_lock", "half_cycle")
    got = np.array([[getattr(ours[key][0], name)[ours[key][1]] for name in columns] for key in theirs])
    expected = np.array(list(theirs.values()))
    flags = expected[:, 4].astype(int)
    # It has no wavelength for a GLONASS satellite, and so no phase, until that one's ephemeris has come.
    has_phase = np.abs(expected[:, 1]) > 1e-6
    assert has_phase.mean() > 0.85
    np.testing.assert_allclose(got[:, 0], expected[:, 0], rtol=0, atol=1e-6)
    np.testing.assert_allclose(got[has_phase, 1], expected[has_phase, 1], rtol=0, atol=1e-5)
    np.testing.assert_allclose(np.nan_to_num(got[has_phase, 2]), expected[has_phase, 2], rtol=0, atol=1e-3)
    np.testing.assert_array_equal(np.nan_to_num(got[:, 3]), expected[:, 3])
    np.testing.assert_array_equal(got[has_phase, 5], flags[has_phase] & 2 > 0)
    # Every slip that it flags, we flag; we also flag a signal's first phase, and one after too long a gap.
    assert got[has_phase & (flags & 1 > 0), 4].all()
    after_first = np.array([key[0] for key in theirs]) > min(key[0] for key in ours)
    assert got[after_first & (flags & 1 == 0), 4].sum() <= 0.02 * len(got)


def assert_same_ephemerides(records, theirs, at_least, ignored=()):
    ours = {}
    for ephemeris in of_type(records, KeplerEphemeris, GlonassEphemeris):
        is_fnav = getattr(ephemeris, "message", None) == NavMessage.FNAV
        ours.setdefault((ephemeris.satellite, ephemeris.toe_ns % ERA_NS, is_fnav), ephemeris)
    assert len(theirs) >= at_least
    for key, fields in theirs.items():
        ephemeris = ours[key]
        for name, expected in fields.items():
            if (name, key[2]) in ignored:
                continue
            is_lead = name == "clock_lead_s"
            got = (ephemeris.toc_ns - ephemeris.toe_ns) / SECOND_NS if is_lead else getattr(ephemeris, name)
            # Its powers of two are decimal constants, and its pi is the ICD's.
            assert got == pytest.approx(expected, rel=1e-13, abs=0, nan_ok=True), (key, name)
