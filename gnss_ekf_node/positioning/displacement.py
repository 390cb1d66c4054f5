"""How the antenna moved between two epochs."""

from typing import NamedTuple

import numpy as np


class Displacement(NamedTuple):
    """Horizontal."""

    vector_m: complex  # east + i north
    covariance_m2: np.ndarray  # (2, 2)
    dt_s: float

    @staticmethod
    def of(vector_enu_m: np.ndarray, covariance_enu_m2: np.ndarray, dt_s: float) -> "Displacement":
        vector_m = complex(vector_enu_m.item(0), vector_enu_m.item(1))
        return Displacement(vector_m, covariance_enu_m2[:2, :2], dt_s)

    @property
    def variance_m2(self) -> float:
        """The mean over all directions."""
        return (self.covariance_m2.item(0) + self.covariance_m2.item(3)) / 2

    def variance_along_m2(self, direction: complex) -> float:
        (ee, en), (_, nn) = self.covariance_m2.tolist()
        return ee * direction.real**2 + 2 * en * direction.real * direction.imag + nn * direction.imag**2

    def then(self, other: "Displacement") -> "Displacement":
        return Displacement(
            self.vector_m + other.vector_m, self.covariance_m2 + other.covariance_m2, self.dt_s + other.dt_s
        )
