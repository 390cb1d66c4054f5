"""The stream decoder: any mix of protocols, in any chunks, with any damage."""

import binascii
import random
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pyrtcm import calc_crc24q
from pyubx2 import calc_checksum

from gnss_ekf_node.formats import stream
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.stream import MAX_FRAME_BYTES, Framer, StreamDecoder, recognise
from gnss_ekf_node.formats.ubx import writer as ubx_writer
from gnss_ekf_node.formats.ubx.decoder import Ubx
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, from_calendar
from gnss_ekf_node.simulation.drive import simulate

NMEA = b"$GNGGA,031000.00,3500.00000,N,13700.00000,E,1,12,0.6,42.0,M,38.0,M,,*4B\r\n"
RECORDINGS = (
    "ubx-oxford/rover.ubx", "rtcm-hiroshima/rover.rtcm3", "rtcm-legacy/rover.rtcm3",
    "sbf-septentrio/rover.sbf", "novatel-hiroshima/rover.gps", "novatel-oemv/rover.gps",
    "utias-robot-a/rover.rtcm3",
)  # fmt: skip


def ubx(payload, kind=b"\x0a\x04"):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def rtcm(payload):
    body = b"\xd3" + struct.pack(">H", len(payload)) + payload
    return body + calc_crc24q(body).to_bytes(3, "big")


def sbf(payload, number=4007):
    payload = payload.ljust(8 + -(-len(payload) // 4) * 4, b"\0")
    body = struct.pack("<HH", number, len(payload) + 8) + payload
    return b"$@" + struct.pack("<H", binascii.crc_hqx(body, 0)) + body


def novatel(payload, number=42):
    body = struct.pack("<3sBH2xH18x", b"\xaa\x44\x12", 28, number, len(payload)) + payload
    return body + struct.pack("<I", zlib.crc32(body, 0xFFFFFFFF) ^ 0xFFFFFFFF)


def resealed(name, frame):
    """The frame with a checksum that fits its present content."""
    if name == "UBX":
        return frame[:-2] + calc_checksum(frame[2:-2])
    if name == "SBF":
        return frame[:2] + struct.pack("<H", binascii.crc_hqx(frame[4:], 0)) + frame[4:]
    if frame[0] == 0xD3:
        return frame[:-3] + calc_crc24q(frame[:-3]).to_bytes(3, "big")
    return frame[:-4] + struct.pack("<I", zlib.crc32(frame[:-4], 0xFFFFFFFF) ^ 0xFFFFFFFF)


MAKERS = (ubx, rtcm, sbf, novatel)
# Each claims to be about as long as its protocol allows.
FALSE_HEADERS = (
    b"\xb5\x62\x02\x15\x00\x1f", b"\xd3\x03\xff", b"$@\x01\x02\xbb\x0f\x00\x0f",
    b"\xaa\x44\x12\x1c\x2b\x00\x00\x00\x00\x1f",
)  # fmt: skip
payloads = st.lists(
    st.binary(min_size=1, max_size=20) | st.sampled_from(FALSE_HEADERS), min_size=1, max_size=6
)
frames = st.builds(lambda make, pieces: make(b"".join(pieces)), st.sampled_from(MAKERS), payloads)
junk = st.binary(max_size=30) | st.sampled_from([*FALSE_HEADERS, NMEA, b"\xb5", b"$", b"\xaa\x44"])
sizes = st.lists(st.integers(1, 300), min_size=1, max_size=8)


def chunks(data, sizes):
    start = 0
    while start < len(data):
        for size in sizes:
            yield data[start : start + size]
            start += size


def cut(data, sizes=(1 << 30,)):
    source = SourceState()
    framer = Framer(source)
    found = [frame for chunk in chunks(data, sizes) for _, frame in framer.frames(chunk)]
    return found + [frame for _, frame in framer.frames(b"", final=True)], source


def decode(data, sizes=(1 << 30,)):
    decoder = StreamDecoder()
    records = [record for chunk in chunks(data, sizes) for record in decoder.feed(chunk)] + decoder.flush()
    return records, decoder.source


def comparable(records):
    return [
        [np.asarray(value, float if value is None else None).tobytes() for value in vars(record).values()]
        if isinstance(record, Epoch)
        else repr(record)
        for record in records
    ]


@pytest.fixture(scope="module")
def drive_bytes():
    return simulate(duration_s=4, systems="GRECJ", faults=False).ubx_bytes()


@given(st.lists(frames | junk, max_size=12), sizes)
def test_any_chunking_gives_the_same_frames_and_counts(pieces, sizes):
    assert cut(b"".join(pieces), sizes) == cut(b"".join(pieces))


@given(st.lists(frames | st.just(NMEA), max_size=12), sizes)
def test_text_between_frames_is_no_damage(pieces, sizes):
    assert cut(b"".join(pieces), sizes) == ([piece for piece in pieces if piece != NMEA], SourceState())


@pytest.mark.parametrize(("gap", "is_damage"), [(bytes(1), 0), (bytes(5), 0), (bytes(6), 1), (b"\0\1", 1)])
@pytest.mark.parametrize("size", [1, 100])
def test_a_few_zeros_after_a_frame_are_padding(gap, is_damage, size):
    frame = rtcm(b"\x01\x02\x03")
    found, source = cut((frame + gap) * 3, [size])
    assert (found, source.damaged, source.truncated) == ([frame] * 3, 2 * is_damage, is_damage)


@given(st.lists(frames, min_size=3, max_size=8), st.sampled_from(["cut", "flip", "insert"]), sizes, st.data())
def test_damage_costs_only_the_frame_that_it_touches(whole, kind, sizes, data):
    index = data.draw(st.integers(1, len(whole) - 2))
    frame = whole[index]
    at = data.draw(st.integers(1, len(frame) - 1))
    if kind == "cut":
        frame = frame[:at]
    elif kind == "flip":
        frame = frame[: at - 1] + bytes([frame[at - 1] ^ data.draw(st.integers(1, 255))]) + frame[at:]
    else:
        frame = frame[:at] + data.draw(st.sampled_from(FALSE_HEADERS)) + frame[at:]
    # What follows may by chance be just what the frame lacks.
    assume(not (frame + whole[index + 1]).startswith(whole[index]))
    found, source = cut(b"".join([*whole[:index], frame, *whole[index + 1 :]]), sizes)
    assert found == whole[:index] + whole[index + 1 :]
    assert source.damaged >= 1 or (frame.startswith(b"$") and frame.isascii())  # cut down to text
    assert not source.truncated


@pytest.mark.parametrize("make", MAKERS)
def test_each_damaged_frame_counts_once(make):
    good = make(b"content, and a false start \xd3\x00\x01 in it")
    bad = good[:-1] + bytes([good[-1] ^ 1])
    found, source = cut(good + bad + bad + good + b"\0" + good[1:].replace(b"\xd3", b"\0") + good)
    assert (found, source.damaged) == ([good] * 3, 3)


@pytest.mark.parametrize("header", FALSE_HEADERS)
def test_a_false_length_swallows_nothing_at_the_end(header):
    whole = [make(b"\x01\x02\x03") for make in MAKERS]
    found, source = cut(whole[0] + header + b"".join(whole))
    assert (found, source.damaged, source.truncated) == ([whole[0], *whole], 1, False)


@pytest.mark.parametrize("make", MAKERS)
def test_a_stream_cut_anywhere_is_truncated_and_not_damaged(make):
    frame = make(b"\x01\x02\x03")
    for length in range(5 if make is sbf else 1, len(frame)):  # an SBF block may begin like text
        found, source = cut(frame + frame[:length])
        assert (found, source.damaged, source.truncated) == ([frame], 0, True), length


def test_joining_in_the_middle_of_a_frame_is_no_damage():
    frame = ubx(bytes(range(20)))
    assert cut(frame[6:] + frame) == ([frame], SourceState(skipped_bytes=len(frame) - 6))


def test_a_cut_found_by_the_caller_is_not_forgotten():
    decoder = StreamDecoder(SourceState(truncated=True))
    decoder.feed(FALSE_HEADERS[0] + ubx(b"\x01"))
    decoder.flush()
    assert decoder.source.truncated


def test_the_buffer_stays_bounded_on_a_foreign_stream():
    decoder, noise = StreamDecoder(), random.Random(1)
    for index in range(300):
        assert (
            decoder.feed(noise.randbytes(1000) + FALSE_HEADERS[index % 4] + b"\xb5\x62\x02\x15\xff\xff") == []
        )
        assert decoder.buffered_bytes < MAX_FRAME_BYTES
    assert decoder.source.skipped_bytes > 250_000


def test_a_waiting_frame_is_not_searched_again_for_each_byte(monkeypatch):
    calls, frame_length = [], Ubx.frame_length
    monkeypatch.setattr(
        Ubx, "frame_length", lambda self, head: calls.append(head) or frame_length(self, head)
    )
    frame = ubx(bytes(8000))
    assert cut(frame, [1])[0] == [frame]
    assert len(calls) == 2


def test_recognise_names_protocols_with_intact_frames():
    assert recognise(NMEA + b"".join(FALSE_HEADERS)) == []
    assert recognise(FALSE_HEADERS[0] + ubx(b"\x01")) == ["UBX"]
    assert recognise(b"".join(make(b"\x01\x02") for make in MAKERS)) == [
        kind.NAME for kind in stream.PROTOCOLS
    ]


@given(sizes)
def test_any_chunking_gives_the_same_records(drive_bytes, sizes):
    records, source = decode(drive_bytes, sizes)
    expected, expected_source = decode(drive_bytes)
    assert sum(isinstance(record, Epoch) for record in records) == 4
    assert (comparable(records), source) == (comparable(expected), expected_source)


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_in_any_chunks_and_among_other_bytes(data, name):
    whole, _ = cut((data / name).read_bytes()[:40_000])
    noise = random.Random(2)
    mixed = b"".join(frame + noise.choice([b"", NMEA, *FALSE_HEADERS, noise.randbytes(5)]) for frame in whole)
    expected, _ = decode(b"".join(whole))
    assert any(isinstance(record, Epoch) for record in expected)
    assert comparable(decode(mixed, [1, 7, 190, 3, 1024])[0]) == comparable(expected)


def feed_garbled(data, seed):
    """Wrong content under a right checksum, which is what a firmware fault gives."""
    noise, decoder, epochs = random.Random(seed), StreamDecoder(), []
    for protocol, frame in Framer(SourceState()).frames(data, final=True):
        for _ in range(3):
            garbled, at = bytearray(frame), noise.randrange(protocol.HEADER_BYTES, len(frame))
            count = min(noise.choice([1, 8, 40]), len(frame) - at)
            garbled[at : at + count] = noise.choice([noise.randbytes(count), b"\xff" * count, bytes(count)])
            records = decoder.feed(resealed(protocol.NAME, bytes(garbled)))
            epochs += [record for record in records if isinstance(record, Epoch)]
    decoder.flush()
    return epochs


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [None, *RECORDINGS])
def test_garbled_content_raises_nothing(request, drive_bytes, name):
    data = drive_bytes if name is None else (request.getfixturevalue("data") / name).read_bytes()[:40_000]
    epochs = feed_garbled(data, seed=3)
    assert epochs
    assert all(0 < epoch.satellite.min() <= epoch.satellite.max() < 320 for epoch in epochs if len(epoch))


class Twin(Ubx):
    """Stands for a second protocol that carries the same receiver's epochs."""

    NAME, SYNC = "twin", b"\xb6\x62"


@pytest.mark.parametrize("twin_first", [False, True])
def test_epochs_in_two_protocols_come_once_and_the_second_takes_over(monkeypatch, twin_first):
    monkeypatch.setattr(stream, "PROTOCOLS", (Ubx, Twin))
    drive, writer, data = simulate(duration_s=20, systems="G", faults=False), ubx_writer.UbxWriter(), b""
    for index, (epoch, _) in enumerate(drive.epochs()):
        own = writer.rawx_frame(replace(epoch, time_ns=epoch.time_ns - 4_000_000)) if index < 10 else b""
        twin = Twin.SYNC + writer.rawx_frame(epoch)[2:]
        data += twin + own if twin_first else own + twin
    offsets_ms = [(epoch.time_ns - drive.start_ns) * 1000 // SECOND_NS for epoch in decode(data)[0]]
    opening_ms = [0, 996] if twin_first else [-4, 996]
    assert offsets_ms == [*opening_ms, *range(1996, 9000, 1000), *range(14_000, 20_000, 1000)]


@pytest.mark.parametrize("year", [None, 2040])
def test_rawx_beside_real_msm_gives_each_epoch_once(data, year):
    whole, _ = cut((data / "rtcm-hiroshima/rover.rtcm3").read_bytes())
    epochs = [record for record in decode(b"".join(whole))[0] if isinstance(record, Epoch)]
    dated, writer = StreamDecoder(SourceState(hint_ns=epochs[-1].time_ns)), ubx_writer.UbxWriter()
    mixed, expected_ns = b"", []
    for frame in whole:
        for record in dated.feed(frame):
            if isinstance(record, Epoch):
                expected_ns.append(record.time_ns - 3_000_000)
                mixed += writer.rawx_frame(replace(record, time_ns=expected_ns[-1]))
        mixed += frame
    decoder = StreamDecoder(SourceState(hint_ns=year and from_calendar(year, 1, 1)))
    records = decoder.feed(mixed) + decoder.flush()
    assert len(expected_ns) > 20
    assert [record.time_ns for record in records if isinstance(record, Epoch)] == expected_ns
