"""Precise products of the wrong day. Navigation files are tested through the reader."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from gnss_ekf_node.errors import InputError
from gnss_ekf_node.formats.files.coverage import Coverage, DateCheck
from gnss_ekf_node.formats.files.input_file import InputFile, Role
from gnss_ekf_node.gnss.gps_time import DAY_NS, from_calendar

MIDNIGHT_NS = from_calendar(2024, 3, 5)


def check_noon(*kinds_and_days):
    coverages = {}
    for kind, day in kinds_and_days:
        coverage = coverages[InputFile(Path(f"{kind}{day}"), kind, Role.PRODUCT)] = Coverage()
        coverage.add(SimpleNamespace(span_ns=(MIDNIGHT_NS + day * DAY_NS, MIDNIGHT_NS + (day + 1) * DAY_NS)))
    check = DateCheck(coverages, logs_may_have_orbits=True)
    check.see_epoch(MIDNIGHT_NS + DAY_NS // 2)
    check.finish()


@pytest.mark.parametrize(("day", "date"), [(-1, "2024-03-04"), (1, "2024-03-06")])
def test_each_kind_of_product_must_cover_the_run(day, date):
    with pytest.raises(InputError, match=f"clocks{day}: it is for {date} .* from 2024-03-05 12:00:00"):
        check_noon(("orbits", 0), ("clocks", day))


def test_neighbouring_days_are_welcome(caplog):
    check_noon(("orbits", -1), ("orbits", 0), ("orbits", 1))
    assert not caplog.records
    check_noon(("orbits", -3), ("orbits", 0))
    assert "orbits-3: it is for 2024-03-02" in caplog.text
