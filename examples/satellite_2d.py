"""Track a satellite in a plane: how to plug a model of your own into the estimation classes.

    python examples/satellite_2d.py

An observer on the ground measures two things every ten seconds: the satellite's y coordinate, and its
distance. The filter knows that gravity bends the path, but starts 20 km off. One distance is 500 m wrong.

A model is two functions. One gives a Transition: where the states go, the Jacobian of that, and a root of the
noise. The other gives Rows: the measurements' Jacobian, innovations and variances.
"""

import argparse
from collections.abc import Iterator

import numpy as np

from gnss_ekf_node.estimation import FaultTest, Filter, Rows, Smoother, Transition

GM_M3PS2 = 3.986004418e14
ORBIT_RADIUS_M = 26_560e3
OBSERVER_M = np.array([6_371e3, 0.0])
STEP_S, STEPS = 10.0, 120
SIGMA_M = np.array([30.0, 3.0])  # of y, and of the distance
ACCELERATION_SIGMA_MPS2 = 1e-3  # what the model of motion leaves out
FAULT_STEP, FAULT_M = 60, 500.0


def gravity_step(filter: Filter) -> Transition:
    """The model of motion: one step under the gravity at its midpoint."""
    states = filter.index("satellite")
    position_m, velocity_mps = np.split(filter["satellite"], 2)
    midpoint_m = position_m + velocity_mps * STEP_S / 2
    radius_m = np.linalg.norm(midpoint_m)
    gravity_mps2 = -GM_M3PS2 * midpoint_m / radius_m**3
    gradient = GM_M3PS2 / radius_m**3 * (3 * np.outer(midpoint_m, midpoint_m) / radius_m**2 - np.eye(2))

    coast = np.kron([[1.0, STEP_S], [0.0, 1.0]], np.eye(2))
    push = np.kron([[STEP_S**2 / 2], [STEP_S]], np.eye(2))  # what a steady acceleration adds
    return Transition(
        states,
        mean=coast @ filter["satellite"] + push @ gravity_mps2,
        jacobian=coast + push @ gradient @ np.kron([[1.0, STEP_S / 2]], np.eye(2)),
        noise_root=push * ACCELERATION_SIGMA_MPS2,
    )


def observation_rows(filter: Filter, measured_m: np.ndarray) -> Rows:
    """The model of measurement: y, and the distance sqrt(b^2 + l^2) with b and l the offsets in x and y."""
    position_m = filter["satellite"][:2]
    offset_m = position_m - OBSERVER_M
    distance_m = np.linalg.norm(offset_m)
    jacobian = np.zeros((2, len(filter)))
    jacobian[:, filter.index("satellite")[:2]] = [[0.0, 1.0], offset_m / distance_m]
    return Rows(jacobian, measured_m - [position_m[1], distance_m], SIGMA_M**2)


def simulate(seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The true position on a circular orbit, and what the observer measures."""
    random = np.random.default_rng(seed)
    for step in range(STEPS):
        angle_rad = 0.3 + np.sqrt(GM_M3PS2 / ORBIT_RADIUS_M**3) * step * STEP_S
        true_m = ORBIT_RADIUS_M * np.array([np.cos(angle_rad), np.sin(angle_rad)])
        measured_m = np.array([true_m[1], np.linalg.norm(true_m - OBSERVER_M)]) + random.normal(0, SIGMA_M)
        if step == FAULT_STEP:
            measured_m[1] += FAULT_M
        yield true_m, measured_m


def main() -> None:
    parser = argparse.ArgumentParser(description="Track a satellite in a plane.")
    parser.add_argument(
        "--form", default="kalman", choices=("kalman", "square_root", "ud", "information", "srif")
    )
    filter = Filter(parser.parse_args().form)
    filter.add("satellite", np.array([25_390e3, 7_837e3, -1100.0, 3750.0]), np.array([30e3, 30e3, 100, 100]))

    with Smoother() as smoother:
        smoother.follow(filter)
        for step, (true_m, measured_m) in enumerate(simulate(seed=1)):
            if step:
                filter.predict(gravity_step(filter))
            findings = filter.update(observation_rows(filter, measured_m), FaultTest(1e-4))
            for row, size_m in findings.outlier_sizes.items():
                print(f"step {step}: the {('y', 'distance')[row]} is off by {size_m:.0f} m")
            position = filter.index("satellite")[:2]
            smoother.mark(filter, position, note=(true_m, filter.mean[position]))
        errors_m = np.array(
            [[filtered - true, mean - true] for (true, filtered), mean, _ in smoother.estimates()]
        )

    sigma_m = np.sqrt(np.trace(filter.covariance_of("satellite")[:2, :2]))
    filtered_m, smoothed_m = np.sqrt((errors_m**2).sum(axis=2).mean(axis=0))
    print(f"final error: {np.linalg.norm(errors_m[-1, 0]):.1f} m, where the filter expects {sigma_m:.1f} m")
    print(f"rms error: {filtered_m:.1f} m filtered, {smoothed_m:.1f} m smoothed")


if __name__ == "__main__":
    main()
