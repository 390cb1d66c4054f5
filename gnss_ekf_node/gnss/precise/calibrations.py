"""The antennas and code biases that have been given, and those of them that hold at a time."""

import bisect

from .antennas import SatelliteAntennas
from .code_delays import code_delays_m
from .products import Antenna, Antennas, CodeBias, CodeBiases


class Calibrations:
    def __init__(self) -> None:
        self.antennas = SatelliteAntennas.of([])
        self.code_delay_m = code_delays_m([])
        self.receiver_antennas: dict[str, Antenna] = {}
        self.has_antenna_file = self.has_bias_file = False
        self._antennas: list[Antenna] = []
        self._biases: list[CodeBias] = []
        self._changes_ns: list[int] = []
        self._period: int | None = 0

    def add(self, product: Antennas | CodeBiases) -> None:
        if isinstance(product, CodeBiases):
            self.has_bias_file = True
            self._biases += product.biases
        else:
            self.has_antenna_file = True
            self._antennas += [antenna for antenna in product.antennas if antenna.satellite is not None]
            self.receiver_antennas |= {one.name: one for one in product.antennas if one.satellite is None}
        spans_ns = [antenna.valid_ns for antenna in self._antennas] + [bias.valid_ns for bias in self._biases]
        self._changes_ns = sorted({time_ns for span_ns in spans_ns for time_ns in span_ns})
        self._period = None

    def advance(self, time_ns: int) -> bool:
        """Make `antennas` and `code_delay_m` those of this time. True if they may have changed."""
        period = bisect.bisect_right(self._changes_ns, time_ns)
        if period == self._period:
            return False
        self._period = period
        self.antennas = SatelliteAntennas.of(
            antenna for antenna in self._antennas if antenna.valid_ns[0] <= time_ns < antenna.valid_ns[1]
        )
        self.code_delay_m = code_delays_m(
            bias for bias in self._biases if bias.valid_ns[0] <= time_ns < bias.valid_ns[1]
        )
        return True
