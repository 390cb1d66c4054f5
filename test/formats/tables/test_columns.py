import gzip

import pytest

from gnss_ekf_node.errors import InputError
from gnss_ekf_node.formats.tables.columns import LINE, complete_rows, numbers_in
from gnss_ekf_node.formats.tables.spreadsheet import find_header, lines_of

CLEAN = "time,speed\n1,0\n2,1.250\n3,-0.5\n"
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content):
    path, places = tmp_path / "a.csv", {"time": 0, "speed": 1}
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    names, rows = find_header(path, lines_of(path), lambda names: names == list(places))
    return complete_rows(path, numbers_in(path, names, rows, places), places)


@pytest.mark.parametrize(
    "content", [CLEAN, CONTINENTAL, gzip.compress(CONTINENTAL.encode("utf-16"), mtime=0)]
)
def test_a_later_cell_settles_the_decimal_mark(tmp_path, content):
    columns = read(tmp_path, content)
    assert (columns["speed"].tolist(), columns[LINE].tolist()) == ([0, 1.25, -0.5], [2, 3, 4])


def test_a_comma_that_nothing_settles_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv, line 2: the comma in '1,250' is ambiguous"):
        read(tmp_path, "time;speed\n1;1,250\n")


def test_zeros_and_empty_cells_cost_their_own_rows(tmp_path, caplog):
    columns = read(tmp_path, CLEAN + "4,1" + "\0" * 300_000 + "5\n7,\n8,2\n9,3" + "\0" * 4096)
    assert columns["time"].tolist() == [1, 2, 3, 8]
    assert "1 damaged part was skipped; it is truncated" in caplog.text
    assert "rows with no speed are left out: 1, from line 6" in caplog.text
