"""A solution's errors against a reference, and the figures that sum them up."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...formats.tables.trajectory import describe_times
from ...gnss.frames import ecef_from_geodetic, geodetic_from_ecef
from .reference import Reference
from .table import STATUSES, Table

logger = logging.getLogger(__name__)

# The 95 % points of chi-squared with one and two degrees of freedom.
_CHI2_95_1D, _CHI2_95_2D = 3.841, 5.991
WRONG_FIX_M = 0.2
_ELSEWHERE_M = 10e3  # chosen: beyond any error of a fix


def horizontal_bound_m(table: Table, prefix: str = "cov") -> np.ndarray:
    """Half the length of the 95 % ellipse."""
    ee, nn, en = (table[f"{prefix}_{axes}"] for axes in ("ee", "nn", "en"))
    return _root(_CHI2_95_2D * ((ee + nn) / 2 + np.hypot((ee - nn) / 2, en)))


def vertical_bound_m(table: Table, prefix: str = "cov") -> np.ndarray:
    return _root(_CHI2_95_1D * table[f"{prefix}_uu"])


def heading_bound_deg(table: Table) -> np.ndarray:
    return _root(_CHI2_95_1D * table["heading_sigma_deg"] ** 2)


def _root(variance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(variance >= 0, variance, np.nan))


@dataclass(frozen=True, eq=False)
class Comparison:
    """One row for each of the table's; NaN where there is no reference."""

    table: Table
    reference_name: str
    reference_ecef_m: np.ndarray
    error_enu_m: np.ndarray

    @property
    def horizontal_m(self) -> np.ndarray:
        return np.hypot(self.error_enu_m[:, 0], self.error_enu_m[:, 1])

    @property
    def vertical_m(self) -> np.ndarray:
        return np.abs(self.error_enu_m[:, 2])

    def figures(self, settle_s: float = 0.0) -> dict[str, float]:
        """Over the epochs with a reference, but for the first `settle_s`. Only what the columns allow."""
        table = self.table
        rows = np.isfinite(self.horizontal_m) & (table.time_s >= table.time_s[0] + settle_s)
        if not rows.any():
            return {"compared": 0}
        horizontal_m, vertical_m = self.horizontal_m[rows], self.vertical_m[rows]
        figures = {
            "compared": rows.sum(),
            "h50_m": np.median(horizontal_m),
            "h95_m": np.percentile(horizontal_m, 95),
            "hmax_m": horizontal_m.max(),
            "v95_m": np.percentile(vertical_m, 95),
        }
        radius_m, height_bound_m = horizontal_bound_m(table)[rows], vertical_bound_m(table)[rows]
        if (given := np.isfinite(radius_m)).any():
            figures["inside95_pct"] = 100 * self._inside_ellipse()[rows][given].mean()
            figures["radius95_m"] = np.median(radius_m[given])
        if (given := np.isfinite(height_bound_m)).any():
            figures["inside95_v_pct"] = 100 * np.mean((vertical_m <= height_bound_m)[given])
        if np.isfinite(table["hpl_m"][rows]).any():
            figures["hpl50_m"] = np.nanmedian(table["hpl_m"][rows])
            figures["beyond_hpl"] = np.sum(horizontal_m > table["hpl_m"][rows])
            figures["beyond_vpl"] = np.sum(vertical_m > table["vpl_m"][rows])
        if (fixed := table.status[rows] == STATUSES.index("rtk_fixed")).any():
            figures["fixed"] = fixed.sum()
            figures["wrong_fixes"] = np.sum(np.hypot(horizontal_m, vertical_m)[fixed] > WRONG_FIX_M)
        return {name: float(value) for name, value in figures.items()}

    def _inside_ellipse(self) -> np.ndarray:
        east_m, north_m, _ = self.error_enu_m.T
        ee, nn, en = (self.table[f"cov_{axes}"] for axes in ("ee", "nn", "en"))
        # e' P^-1 e <= chi-squared, with both sides multiplied by P's determinant.
        return nn * east_m**2 - 2 * en * east_m * north_m + ee * north_m**2 < _CHI2_95_2D * (ee * nn - en**2)


def compare(table: Table, reference: Reference) -> Comparison:
    reference_ecef_m = reference.at(table.time_s)
    if reference.trajectory and np.isnan(reference_ecef_m).all():
        raise InputError(
            f"the reference {reference.name} covers no epoch of the solution: it runs from "
            f"{describe_times(reference.trajectory.times_near(table.time_s))}, "
            f"and the solution from {table.span}"
        )
    _check_place(table, reference.name, reference_ecef_m)
    x_m, y_m, z_m = (table.position_ecef_m - reference_ecef_m).T
    latitude_rad, longitude_rad = np.radians(table["lat_deg"]), np.radians(table["lon_deg"])
    outward_m = np.cos(longitude_rad) * x_m + np.sin(longitude_rad) * y_m
    east_m = np.cos(longitude_rad) * y_m - np.sin(longitude_rad) * x_m
    north_m = np.cos(latitude_rad) * z_m - np.sin(latitude_rad) * outward_m
    up_m = np.sin(latitude_rad) * z_m + np.cos(latitude_rad) * outward_m
    return Comparison(table, reference.name, reference_ecef_m, np.column_stack([east_m, north_m, up_m]))


def _check_place(table: Table, name: str, reference_ecef_m: np.ndarray) -> None:
    """A reference that no position comes near was mistyped, or is another recording's."""
    distance_m = np.linalg.norm(table.position_ecef_m - reference_ecef_m, axis=1)
    nearest = np.nanargmin(distance_m)
    if distance_m[nearest] < _ELSEWHERE_M:
        return
    latitude_rad, longitude_rad, height_m = geodetic_from_ecef(reference_ecef_m[nearest])
    swapped_m = ecef_from_geodetic(longitude_rad, latitude_rad, height_m)
    if math.dist(swapped_m, table.position_ecef_m[nearest]) < _ELSEWHERE_M:
        raise InputError(f"the reference {name} has latitude and longitude swapped: put the latitude first")
    message = "the reference %s lies %.0f km from the solution: check its signs and units"
    logger.warning(message, name, distance_m[nearest] / 1000)
