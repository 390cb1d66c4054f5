"""Damaged frames, and whole frames with nonsense in them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.formats.novatel import Novatel
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.rtcm import Rtcm
from gnss_ekf_node.formats.sbf import Sbf
from gnss_ekf_node.formats.stream import StreamDecoder
from gnss_ekf_node.gnss.epoch import MAX_SIGNALS, Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS
from gnss_ekf_node.gnss.signals import CODE_COUNT, SATELLITE_COUNT

from . import frames
from .frames import NOW_NS
from .oracle import decode, of_type, signal_rows
from .test_novatel import range_body, rangecmp_body
from .test_sbf import SKY, meas_epoch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES_NS = [NOW_NS + second * SECOND_NS for second in range(6)]
STREAMS = {
    "msm": [frames.msm(number, t, number != 1124) for t in TIMES_NS for number in (1077, 1085, 1124)],
    "legacy": [frames.legacy(number, t, number == 1004) for t in TIMES_NS for number in (1004, 1012)],
    "wrapped": [frames.novatel(770, frames.legacy(1004, t), t) for t in TIMES_NS],
    "range": [frames.novatel(43, range_body(), t) for t in TIMES_NS],
    "rangecmp": [frames.novatel(140, rangecmp_body(), t) for t in TIMES_NS],
    "sbf": [meas_epoch(*SKY, time_ns=t) for t in TIMES_NS],
}
RTCM_NUMBERS = [*range(1001, 1014), 1019, 1020, 1033, 1042, 1044, 1045, 1046, *range(1071, 1138)]
NOVATEL_NUMBERS = [
    7,
    8,
    25,
    41,
    43,
    140,
    723,
    1122,
    1309,
    1310,
    1330,
    1331,
    1336,
    1347,
    1414,
    1590,
    1695,
    1696,
]
SBF_NUMBERS = [4002, 4004, 4017, 4023, 4026, 4027, 4031, 4047, 4066, 4081, 4095, 4120, 5891, 5893, 5894]


def ranges(stream):
    return {
        key: epoch.pseudorange_m[row] for key, (epoch, row) in signal_rows(decode(stream, NOW_NS)[0]).items()
    }


@given(st.sampled_from(list(STREAMS)), st.integers(1, 200))
def test_any_chunking_gives_the_same(name, size):
    stream, decoder = b"".join(STREAMS[name]), StreamDecoder(SourceState(hint_ns=NOW_NS))
    records = [r for start in range(0, len(stream), size) for r in decoder.feed(stream[start : start + size])]
    assert len(records) == len(TIMES_NS)
    assert repr(records) == repr(decode(stream, NOW_NS)[0])


@pytest.mark.parametrize("name", STREAMS)
@given(st.data())
def test_damage_costs_only_the_frame_it_touches(name, choices):
    whole = STREAMS[name]
    index = choices.draw(st.integers(0, len(whole) - 1))
    frame = whole[index]
    place = choices.draw(st.integers(1, len(frame) - 1))
    spoilt = choices.draw(
        st.just(frame[:place])
        | st.integers(1, 255).map(
            lambda flip: frame[:place] + bytes([frame[place] ^ flip]) + frame[place + 1 :]
        )
        | st.binary(min_size=1, max_size=9).map(lambda extra: frame[:place] + extra + frame[place:])
    )
    before, after = b"".join(whole[:index]), b"".join(whole[index + 1 :])
    assert (
        ranges(before + after).items()
        <= ranges(before + spoilt + after).items()
        <= ranges(b"".join(whole)).items()
    )


def assert_sound_or_refused(protocol, frame):
    try:
        records = protocol.decode(frame)
    except ValueError:
        return
    for epoch in of_type(records, Epoch):
        assert len(epoch) <= MAX_SIGNALS
        assert {len(getattr(epoch, name)) for name in list(Epoch.__dataclass_fields__)[1:-1]} == {len(epoch)}
        assert (
            (epoch.satellite > 0) & (epoch.satellite < SATELLITE_COUNT) & (epoch.satellite % 64 > 0)
        ).all()
        assert ((epoch.code >= 0) & (epoch.code < CODE_COUNT)).all()
        assert not np.isinf([epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz]).any()


def noise(rng):
    """Bytes of which any share is zero, so that counts and masks are often small enough to be taken."""
    size = rng.integers(0, 400)
    return (rng.integers(0, 256, size) * (rng.random(size) < rng.random())).astype(np.uint8).tobytes()


@given(st.integers(0, 2**32))
def test_random_payloads_give_sound_records_or_a_value_error(seed):
    rng, source = np.random.default_rng(seed), SourceState(hint_ns=NOW_NS)
    rtcm, novatel, sbf = Rtcm(source), Novatel(SourceState()), Sbf(SourceState())
    for number in RTCM_NUMBERS:
        assert_sound_or_refused(rtcm, frames.rtcm(frames.pack((12, number), (4, 0)) + noise(rng)))
    for number in NOVATEL_NUMBERS:
        assert_sound_or_refused(
            novatel, frames.novatel(number, bytes([rng.integers(1, 60) // 3, 0, 0, 0]) + noise(rng))
        )
    for number in SBF_NUMBERS:
        assert_sound_or_refused(sbf, frames.sbf(number, noise(rng)))


@given(st.integers(0, 2**32))
def test_mutated_measurements_give_sound_records_or_a_value_error(seed):
    rng = np.random.default_rng(seed)
    for name, kind in {
        "msm": Rtcm,
        "legacy": Rtcm,
        "range": Novatel,
        "rangecmp": Novatel,
        "sbf": Sbf,
    }.items():
        protocol = kind(SourceState(hint_ns=NOW_NS))
        for frame in STREAMS[name]:
            spoilt = np.frombuffer(frame, np.uint8).copy()
            spoilt[rng.integers(6, len(frame), 6)] = rng.choice(
                [0, 0x7F, 0x80, 0xFF, *rng.integers(0, 256, 4)], 6
            )
            assert_sound_or_refused(protocol, spoilt.tobytes())
