"""Files as people save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.formats.files import text
from gnss_ekf_node.formats.protocol import SourceState

from .rinex.samples import GLONASS, comparable, ephemeris, line, load, navigation, observations

NOTES = line("Zürich, 25 °C", "COMMENT"), line(f"{'Nº 7':20}{'SEPT POLARX5':20}", "REC # / TYPE / VERS")
FILES = {
    "observations": observations(range(3), *NOTES),
    "navigation": navigation(ephemeris("G05"), ephemeris("R12", GLONASS), lines=NOTES[:1]),
}
SAVERS = {
    "UTF-8": lambda content: content.encode(),
    "byte-order mark": lambda content: content.encode("utf-8-sig"),
    "UTF-16": lambda content: content.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda content: content.encode("utf-16-be"),
    "CRLF": lambda content: content.replace("\n", "\r\n"),
    "CRLF twice": lambda content: content.replace("\n", "\r\r\n"),
    "CR": lambda content: content.replace("\n", "\r"),
    "stripped": lambda content: "\n".join(map(str.rstrip, content.split("\n"))),
    "padded": lambda content: content.replace("\n", "   \n"),
    "blank lines": lambda content: "\n \n" + content.replace("\n", "\n\n"),
    "no last line feed": str.rstrip,
    "no-break spaces": lambda content: content.replace(" ", "\xa0").encode(),
    "DOS end mark": lambda content: content + "\x1a",
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
@pytest.mark.parametrize("save_as", SAVERS.values(), ids=SAVERS)
def test_the_way_of_saving_changes_nothing(tmp_path, content, save_as):
    records, source = load(tmp_path, save_as(content))
    assert records
    assert comparable(records) == comparable(load(tmp_path, content.encode("latin-1"))[0])
    assert (source.damaged, source.truncated) == (0, False)


@given(
    st.lists(st.text("ab é", max_size=5)),
    st.sampled_from(["\n", "\r\n", "\r\r\n"]),
    st.integers(1, 9),
    st.booleans(),
)
def test_any_chunking_gives_the_same_lines(lines, ending, size, wide):
    saved = "".join(each + ending for each in lines).encode("utf-16" if wide else "latin-1")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", 4)
        blocks = list(
            text.blocks((saved[at : at + size] for at in range(0, len(saved), size)), SourceState())
        )
    assert all(block.endswith(b"\n") for block in blocks if block)
    assert b"".join(blocks).decode("latin-1").split("\n") == [*lines, ""]
