"""The published covariance: the filter's own, widened for the errors that no state holds."""

import numpy as np

_DIAGONAL = np.eye(3)


def published_covariance(
    filter_enu_m2: np.ndarray, floor_enu_m: np.ndarray, inflation_enu: np.ndarray | None = None
) -> np.ndarray:
    """S P S + diag(floor^2), where S^2 = diag(inflation).

    The inflation is for errors that are correlated between satellites, and the floor for those that leave
    no residual at all, such as the frame, the antenna and the tides.
    """
    if inflation_enu is not None:
        stretch = np.sqrt(inflation_enu)
        filter_enu_m2 = filter_enu_m2 * (stretch[:, None] * stretch)
    return filter_enu_m2 + _DIAGONAL * (floor_enu_m * floor_enu_m)
