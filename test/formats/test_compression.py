import gzip
import random
import threading
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.errors import InputError
from gnss_ekf_node.formats.files.compression import unpack
from gnss_ekf_node.formats.files.reader import read
from gnss_ekf_node.formats.protocol import SourceState
from gnss_ekf_node.formats.rinex import hatanaka as hatanaka_reader

from .rinex.samples import comparable, epoch_2, header_2, load, observations, save, seconds_of, signals_of

# Uneven steps, so that the differences of the Hatanaka form are not all zero.
TEXT = observations(sorted(random.Random(0).sample(range(3000), 400))).encode()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("compression")


def compress(content):
    return pytest.importorskip("ncompress").compress(content)


def compact(content):
    return pytest.importorskip("hatanaka").rnx2crx(content)


def unpacked(folder, content):
    return b"".join(unpack(save(folder, content), SourceState())[1])


PACKERS = {
    "gzip": gzip.compress,
    "Z": compress,
    "Hatanaka": compact,
    "Hatanaka and gzip": lambda content: gzip.compress(compact(content)),
    "Hatanaka and Z": lambda content: compress(compact(content)),
    "Hatanaka and CRLF": lambda content: compact(content).replace(b"\n", b"\r\n"),
    "gzip twice": lambda content: gzip.compress(gzip.compress(content)),
    "gzip members": lambda content: gzip.compress(content[:999]) + gzip.compress(content[999:]) + bytes(99),
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compression_changes_nothing(folder, pack):
    records, source = load(folder, pack(TEXT))
    assert comparable(records) == comparable(load(folder, TEXT)[0])
    assert (source.damaged, source.truncated) == (0, False)


def test_hatanaka_of_version_2(folder):
    text = (
        header_2(["C1", "L1"]) + "".join(epoch_2(s, {"G05": [21e6 + s, 11e7]}) for s in range(5))
    ).encode()
    assert comparable(load(folder, compact(text))[0]) == comparable(load(folder, text)[0])


@pytest.mark.parametrize("name", ["gzip", "Z", "Hatanaka", "Hatanaka and gzip"])
def test_a_cut_file_gives_its_whole_epochs(folder, name):
    packed = PACKERS[name](TEXT)
    records, source = load(folder, packed[: len(packed) * 3 // 4])
    assert source.truncated
    assert len(records) > 100
    assert comparable(records) == comparable(load(folder, TEXT)[0])[: len(records)]


def test_a_failed_gzip_checksum_is_reported_and_keeps_the_start(folder):
    packed = gzip.compress(observations(range(3000)).encode())
    records, source = load(folder, packed[:-8] + bytes(8))
    assert source.damaged
    assert seconds_of(records)[:2000] == list(range(2000))


@given(st.lists(st.binary(min_size=1, max_size=6), min_size=1, max_size=5), st.integers(1, 3000))
def test_lzw_undoes_compress(folder, words, count):
    content = b"-" + b"".join(random.Random(count).choices(words, k=count))
    assert unpacked(folder, compress(content)) == content


def test_lzw_follows_the_table_through_every_width_and_its_clearing(folder):
    content = TEXT + random.Random(1).randbytes(200_000) + TEXT * 3 + bytes(50_000)
    assert unpacked(folder, compress(content)) == content


@given(st.sampled_from([b"\x1f\x9d\x90", b"\x1f\x9d", b"\x1f\x8b\x08", b"\x1f\x8b"]), st.binary(max_size=300))
def test_noise_behind_a_magic_number_is_refused(folder, magic, noise):
    with pytest.raises(InputError, match="file: "):
        load(folder, magic + noise)


@pytest.mark.parametrize("pack", [gzip.compress, compress])
def test_expansion_is_limited(folder, pack):
    with pytest.raises(InputError, match="expands more than 200 times"):
        unpacked(folder, pack(bytes(30_000_000)))


def test_layers_are_limited(folder):
    with pytest.raises(InputError, match="more than 2 times over"):
        load(folder, gzip.compress(PACKERS["gzip twice"](TEXT)))


def test_missing_hatanaka_says_how_to_install_it(folder, monkeypatch):
    path = save(folder, compact(TEXT))
    monkeypatch.setattr(hatanaka_reader.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match=r"file: .*pip install hatanaka"):
        list(read(path))


def test_a_hatanaka_file_left_unfinished_leaves_no_thread(folder):
    before = threading.active_count()
    records = read(save(folder, compact(observations(range(9000)).encode())))
    next(records)
    records.close()
    assert threading.active_count() == before


def test_memory_does_not_grow_with_length(folder):
    def peak_bytes(epochs):
        path = save(folder, gzip.compress(observations(range(epochs)).encode(), 1))
        tracemalloc.start()
        try:
            assert sum(1 for _ in read(path)) == epochs + 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(7500) < 1.2 * peak_bytes(2500)


def test_hatanaka_with_no_final_line_feed_keeps_its_last_epoch_and_invents_no_value(folder):
    packed, (*whole, last) = compact(TEXT), load(folder, TEXT)[0]
    expected = signals_of(last)
    for lost in range(1, len(packed.splitlines(True)[-1])):
        records, source = load(folder, packed[:-lost])
        assert source.truncated
        assert len(records) == len(whole) + 1 or (lost > 1 and len(records) == len(whole))
        for name, values in signals_of(records[-1]).items() if len(records) > len(whole) else ():
            assert all(value in (None, true) for value, true in zip(values, expected[name], strict=True))
