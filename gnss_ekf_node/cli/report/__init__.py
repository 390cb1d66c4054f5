"""`gnss-ekf report`: a solution as one self-contained HTML page."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...positioning.solution import Solution
from ..output_file import check_outputs, whole_file
from ..writers import CSV_COLUMNS, csv_row
from .accuracy import compare
from .page import render
from .reference import Reference, read_reference
from .table import Table, TableBuilder, read_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("solution", type=Path, metavar="SOLUTION.csv", help="what gnss-ekf solve wrote")
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help="a reference: CSV, .pos, NMEA or one position"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="REPORT.html", help="the page")


def run(arguments: argparse.Namespace) -> int:
    write_report(arguments.solution, arguments.output, arguments.truth)
    return 0


def write_report(
    solution_csv: Path, output: Path, truth: Path | None = None, title: str | None = None
) -> None:
    check_outputs([output], [solution_csv, truth])
    reference = read_reference(truth) if truth else None
    page = _page(read_table(solution_csv), reference, title or solution_csv.name)
    with whole_file(output) as file:
        file.write(page)


class Recorder:
    """Makes the same page from solutions as they pass, whichever format they are written in."""

    def __init__(self, truth: Path | None) -> None:
        self._reference = read_reference(truth) if truth else None
        self._builder = TableBuilder(CSV_COLUMNS)

    def watch(self, solutions: Iterable[Solution]) -> Iterator[Solution]:
        for solution in solutions:
            self._builder.add(csv_row(solution).split(","))
            yield solution

    def page(self, title: str) -> str:
        return _page(self._builder.table(), self._reference, title)


def _page(table: Table, reference: Reference | None, title: str) -> str:
    return render(title, table, compare(table, reference) if reference else None)
