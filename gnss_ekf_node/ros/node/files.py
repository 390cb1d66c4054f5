"""The navigation and product files that the parameters name."""

import os
from collections.abc import Iterator

from ...config.parameters import Config
from ...errors import InputError
from ...formats.files.coverage import Coverage
from ...formats.files.input_file import InputFile, Role
from ...formats.files.reader import middle_ns, open_all, read
from ...gnss.gps_time import describe
from ...gnss.records import Record


class AncillaryFiles:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._coverages: dict[InputFile, Coverage] = {}
        self.middle_ns: int | None = None  # a time that they are for

    def records(self) -> Iterator[Record]:
        """Raises InputError for a file that cannot be used."""
        for parameter in ("navigation_files", "product_files"):
            try:
                for file in open_all(map(os.path.expanduser, getattr(self._config, parameter))):
                    yield from self._read(file)
            except InputError as error:
                raise InputError(f"parameter {parameter}: {error}") from None
        self.middle_ns = middle_ns(self._coverages.values())

    def objection_at(self, time_ns: int) -> str:
        """Both dates, if no file of some kind is for this time. Else empty."""
        dated = {file: coverage for file, coverage in self._coverages.items() if coverage}
        covered = {
            file.format_name for file, coverage in dated.items() if coverage.overlaps(time_ns, time_ns)
        }
        for file, coverage in dated.items():
            if file.format_name not in covered:
                return (
                    f"{file.path}: it is for {coverage.describe()}, but the measurements are from "
                    f"{describe(time_ns)} (GPS time); restart the node with the file for that time"
                )
        return ""

    def _read(self, file: InputFile) -> Iterator[Record]:
        if file.role not in (Role.NAVIGATION, Role.PRODUCT):
            raise InputError(
                f"{file.path} holds measurements ({file.format_name}): `gnss-ekf play` takes those"
            )
        coverage = self._coverages[file] = Coverage()
        for record in read(file.path):
            coverage.add(record)
            yield record
