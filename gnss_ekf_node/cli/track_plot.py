"""The picture that `gnss-ekf track --plot` draws."""

from collections import deque
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..gnss.gps_time import SECOND_NS, describe
from ..gnss.signals import SATELLITE_COUNT, satellite_name
from ..positioning.tracking import Tracks
from .output_file import whole_file

_FORMATS = ("png", "svg", "pdf")
_MAX_EPOCHS = 2000  # a longer recording is thinned
_MAX_EPOCHS_WITH_FAULTS = 20_000
_MINUTE, _SATELLITE, _ARC, _IONOSPHERE, _RATE, _OUTLIER, _SLIP = range(7)


class TrackPlot:
    def __init__(self, path: Path) -> None:
        self._path, self._format = path, path.suffix.lower().lstrip(".")
        if self._format not in _FORMATS:
            raise InputError(f"cannot draw {path}: its name must end in .png, .svg or .pdf")
        if not find_spec("matplotlib"):
            raise InputError("--plot needs matplotlib: pip install matplotlib")
        self._start_ns = 0
        self._kept: list[np.ndarray] = []
        self._faults: deque[np.ndarray] = deque(maxlen=_MAX_EPOCHS_WITH_FAULTS)

    def watch(self, epochs: Iterable[Tracks]) -> Iterator[Tracks]:
        stride, arc_of = 1, np.zeros(SATELLITE_COUNT)
        for index, tracks in enumerate(filter(None, epochs)):
            self._start_ns = self._start_ns or tracks.time_ns
            arc_of[tracks.satellite[tracks.started]] = index
            rows = np.column_stack(
                [
                    np.full(len(tracks), (tracks.time_ns - self._start_ns) / SECOND_NS / 60),
                    tracks.satellite,
                    arc_of[tracks.satellite],
                    tracks.ionosphere_m,
                    np.where(tracks.started, np.nan, tracks.range_rate_mps),
                    np.isfinite(tracks.outlier_m).any(axis=1),
                    np.isfinite(tracks.slip_m),
                ]
            )
            if (faulty := rows[:, _OUTLIER:].any(axis=1)).any():
                self._faults.append(rows[faulty])
            if index % stride == 0:
                self._kept.append(rows)
            if len(self._kept) > _MAX_EPOCHS:
                self._kept, stride = self._kept[::2], stride * 2
            yield tracks

    def write(self, title: str) -> None:
        from matplotlib.figure import Figure

        rows = np.concatenate(self._kept)
        faults = np.concatenate([rows[:0], *self._faults])
        figure = Figure(figsize=(12, 8), constrained_layout=True)
        ionosphere, rate = figure.subplots(2, sharex=True)
        for satellite in np.unique(rows[:, _SATELLITE]):
            own = rows[rows[:, _SATELLITE] == satellite]
            last = own[-1, [_MINUTE, _IONOSPHERE]]
            own = np.insert(own, np.flatnonzero(np.diff(own[:, _ARC])) + 1, np.nan, axis=0)
            colour = ionosphere.plot(own[:, _MINUTE], own[:, _IONOSPHERE], linewidth=1)[0].get_color()
            rate.plot(own[:, _MINUTE], own[:, _RATE], linewidth=1, color=colour)
            ionosphere.text(*last, f" {satellite_name(satellite)}", color=colour, fontsize=7, clip_on=True)
        for column, style, label in ((_OUTLIER, "k.", "code outlier"), (_SLIP, "rx", "cycle slip")):
            marked = faults[faults[:, column] > 0]
            ionosphere.plot(marked[:, _MINUTE], marked[:, _IONOSPHERE], style, markersize=3, label=label)
        # Short tracks of reflected signals lie hundreds of metres off, and would flatten the rest.
        low_m, high_m = np.percentile(rows[:, _IONOSPHERE], [2, 98])
        margin_m = 1 + (high_m - low_m) / 2
        ionosphere.set_ylim(low_m - margin_m, high_m + margin_m)
        ionosphere.legend(loc="upper left")
        ionosphere.set_title(title.replace("$", r"\$"))
        ionosphere.set_ylabel("slant ionosphere and code bias, m")
        rate.set_ylabel("range rate, m/s")
        rate.set_xlabel(f"minutes after {describe(self._start_ns)}")
        with whole_file(self._path, binary=True) as file:
            figure.savefig(file, format=self._format)
