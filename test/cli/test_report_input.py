"""Solutions and references as people and spreadsheets save them."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.cli.report.reference import read_reference
from gnss_ekf_node.cli.report.table import REQUIRED, read_table
from gnss_ekf_node.errors import InputError
from gnss_ekf_node.formats.tables.spreadsheet import parse_number

HEADER = "gps_week,gps_tow,lat_deg,lon_deg,h_ell_m\n"
ROWS = ["2300,345600.500,48.5,-123.25,1234.500\n", "2300,345601.500,48.6,-123.35,3.472\n"]
CLEAN = HEADER + "".join(ROWS)
VALUES = [[2300, 345600.5, 48.5, -123.25, 1234.5], [2300, 345601.5, 48.6, -123.35, 3.472]]
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
POINT_M = [3582104.8998, -532590.1972, 5232755.3441]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file.csv"

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        f"Straße 1, 10°\n\n{CLEAN}".encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",,\n,,,,,,\n"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("345600.500", '"345,600.500"'),
        re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
        "sep=;\n" + CONTINENTAL,
        CONTINENTAL.replace("1234,", "1.234,").replace("345601", "345\xa0601"),
        "# " + HEADER.upper().replace("_", " ") + "".join(ROWS),
        HEADER + "week,s,deg,deg,m\n" + "".join(ROWS),
        HEADER + ROWS[1] + HEADER + ROWS[0],
        "".join(",".join(["x", *line.strip().split(",")[::-1]]) + "\n" for line in [HEADER, *ROWS]),
    ],
)
def test_every_way_of_saving_gives_the_same_table(saved, content):
    table = read_table(saved(content))
    assert np.column_stack([table[name] for name in REQUIRED]).tolist() == VALUES
    assert read_reference(saved(content)).at(table.time_s) == pytest.approx(table.position_ecef_m, abs=1e-6)


def test_rows_with_no_position_are_left_out_with_a_warning(saved, caplog):
    assert len(read_table(saved(CLEAN + "2300,345602,NaN,NaN,NaN\n2300,345603,48."))) == 2
    assert "no time or position are left out: 1, from line 4" in caplog.text
    assert "line 5, the last, is cut short" in caplog.text


def test_an_unknown_status_is_reported(saved, caplog):
    assert read_table(saved(HEADER.replace("\n", ",status\n") + ROWS[0].replace("\n", ",fixed"))).status == [
        -1
    ]
    assert "'fixed' is no status" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no column gps_week"),
        (CLEAN.replace("h_ell_m", "altitude"), "has no column h_ell_m:"),
        (HEADER, "no row with a position"),
        (CLEAN.replace("48.6", "48.6N"), "line 3: lat_deg: '48.6N' is not a number"),
        (CLEAN.replace("48.6", "114.2"), "line 3: lat_deg is 114.2, and must be from -90 to 90"),
        (CLEAN.replace(".", ","), "line 2: it has 9 cells and the header 5"),
        (CONTINENTAL.replace("48,5", "48.512.345"), "line 2: lat_deg"),
        (CLEAN.replace("h_ell_m", "h_ell_m,lat_deg"), "two columns named lat_deg"),
        (b"PK\x03\x04\x14\x00\x00\x00", "not a text table"),
        pytest.param("x" * 200_000, "not a text table", id="endless line"),
    ],
)
def test_a_bad_table_is_named_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        read_table(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "3582104.8998 -532590.1972 5232755.3441",
        "# ITRF 2020\r\nx,y,z\r\n3582104.8998,-532590.1972,5232755.3441\r\n".encode("utf-16"),
        "3582104,8998;-532590,1972;5232755,3441\n",
        "[3582104.8998, -532590.1972, 5.2327553441e6]\n",
        "3582104.8998\n-532590.1972\n5232755.3441\n",
    ],
)
def test_a_fixed_reference(saved, content):
    assert read_reference(saved(content)).at(np.array([0.0, 1e9])).tolist() == [POINT_M, POINT_M]


@pytest.mark.parametrize("content", ["", "55.5 8.4", "3582104.8998 5232755.3441", "time,x,y,z\n1,2,3,4"])
def test_what_is_no_reference_is_told_what_one_is(saved, content):
    with pytest.raises(InputError, match="X Y Z in metres"):
        read_reference(saved(content))


@given(st.floats(-1e9, 1e9), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_grouped_numbers(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(".,", marks))
    assert math.isclose(parse_number(text, marks[0]), value, abs_tol=1e-4)
