import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnss_ekf_node.config.parameters import PARAMETERS
from gnss_ekf_node.estimation import FaultTest, Filter, Rows
from gnss_ekf_node.estimation.motion import MOTION_MODELS, POSITION, VELOCITY
from gnss_ekf_node.estimation.motion.base import JERK_TIME_S

# Rows are east, north and up, at a slant to the frame as they are on the Earth.
AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
VERTICAL_PSD = 0.02
SIGMA = np.repeat([2.0, 0.3], 3)
POLAR = ["speed_heading", "coordinated_turn"]
MOVING = ["constant_velocity", "constant_acceleration", *POLAR]


def started(name, state_enu, psd=1.0, sigma=SIGMA):
    model, filter = MOTION_MODELS[name](psd, VERTICAL_PSD), Filter()
    filter.add(POSITION, state_enu[:3] @ AXES, sigma[0])
    filter.add(VELOCITY, state_enu[3:] @ AXES, sigma[3])
    model.add_states(filter)
    return model, filter


def to_enu(filter):
    return np.hstack([np.kron(np.eye(2), AXES), np.zeros((6, len(filter) - 6))])


def follow(name, path, dt_s, random, psd=1.0, unseen=(), observed=6):
    """Measure the leading states along a path (steps, 6). Gives the errors and their normalised squares."""
    measured = path + random.normal(size=path.shape) * SIGMA
    model, filter = started(name, measured[0], psd)
    H, errors, nees = to_enu(filter), [], []
    for step in range(1, len(path)):
        filter.predict(model.transition(filter, dt_s, AXES))
        if step not in unseen:
            filter.update(Rows(H, measured[step] - H @ filter.mean, SIGMA**2).select(np.arange(observed)))
        errors.append(H @ filter.mean - path[step])
        nees.append(errors[-1] @ np.linalg.solve(H @ filter.covariance @ H.T, errors[-1]))
    return np.array(errors), np.array(nees)


def own_path(name, dt_s, steps, random, psd=1.0, speed_mps=20.0):
    """The model's differential equation, integrated in small steps; the polar ones in polar coordinates."""
    parts = 25
    count, h_s = steps * parts, dt_s / parts

    def walk(density):
        return (random.normal(size=(count, np.size(density))) * np.sqrt(np.multiply(density, h_s))).cumsum(0)

    def integral(rate):
        return (rate.cumsum(axis=0) - rate / 2) * h_s

    densities = [psd, psd, VERTICAL_PSD]
    velocity = walk(densities) + np.array([speed_mps, 0, 0])
    if name == "static":
        return np.hstack([np.zeros((steps, 3)), random.normal(size=(steps, 3)) * 1e-3])
    if name == "constant_acceleration":
        velocity = (
            integral(walk(densities)) / JERK_TIME_S + walk(densities) * MOTION_MODELS[name].WHITE_SHARE ** 0.5
        )
    if name in POLAR:
        speed = speed_mps + walk(psd)
        share = MOTION_MODELS[name].CROSS_TRACK_SHARE
        heading = (np.diff(walk(share * psd), axis=0, prepend=0) / np.hypot(speed, 1.5)).cumsum(axis=0)
        if name == "coordinated_turn":
            heading += integral(walk(psd) / JERK_TIME_S / speed)
        heading += random.uniform(-np.pi, np.pi)
        velocity[:, :2] = speed * np.hstack([np.sin(heading), np.cos(heading)])
    return np.hstack([integral(velocity), velocity])[::parts]


def circle(speed_mps, radius_m, time_s):
    east_north = radius_m * np.exp(1j * speed_mps / radius_m * time_s)
    velocity, zero = 1j * speed_mps / radius_m * east_north, 0 * time_s
    return np.column_stack([east_north.real, east_north.imag, zero, velocity.real, velocity.imag, zero])


def test_the_parameter_offers_every_model():
    assert set(MOTION_MODELS) == set(PARAMETERS["motion_model"].choices)


@pytest.mark.parametrize("name", [*MOVING, "static"])
@pytest.mark.parametrize(("dt_s", "psd"), [(0.05, 1.0), (1.0, 0.3), (30.0, 1e-5)])
def test_each_model_is_consistent_on_paths_of_its_own_kind(name, dt_s, psd):
    random = np.random.default_rng(1)
    runs, steps = (60, 8) if name == "static" else (20, 30)  # a static error lasts the whole run
    nees = [
        follow(name, own_path(name, dt_s, steps, random, psd), dt_s, random, psd)[1][4:] for _ in range(runs)
    ]
    # Six states. Errors last several steps, so the mean's own sigma is up to 0.4.
    assert np.mean(nees) == pytest.approx(6, abs=1.0)


@pytest.mark.parametrize("name", MOVING)
@pytest.mark.parametrize("step_s", [1.0, 60.0], ids=["coasting", "in one step"])
def test_the_covariance_covers_a_gap_of_a_minute(name, step_s):
    random, inside = np.random.default_rng(2), []
    for _ in range(25):
        path = own_path(name, 1.0, 61, random, speed_mps=15.0)
        model, filter = started(name, path[0])
        for _ in range(round(60 / step_s)):
            filter.predict(model.transition(filter, step_s, AXES))
        H = to_enu(filter)[:2]
        error_m = H @ filter.mean - path[-1, :2]
        inside.append(error_m @ np.linalg.solve(H @ filter.covariance @ H.T, error_m) < 5.99)
    assert np.mean(inside) > 0.8


def test_the_random_walk_covers_a_drive_that_it_does_not_predict():
    random = np.random.default_rng(3)
    _, nees = follow("random_walk", own_path("constant_velocity", 1.0, 300, random), 1.0, random)
    assert 4 < nees.mean() < 8


def test_the_turn_model_beats_constant_velocity_on_a_circle():
    path = circle(15.0, 60.0, np.arange(0, 120, 1.0))
    outages = [step for step in range(20, 120) if step % 10 < 3]

    def error_m(name, **options):
        errors, _ = follow(name, path, 1.0, np.random.default_rng(4), **options)
        return np.sqrt((errors[20:, :2] ** 2).sum(axis=1).mean())

    assert error_m("coordinated_turn", observed=3) < 0.6 * error_m("constant_velocity", observed=3)
    assert error_m("coordinated_turn", unseen=outages) < 0.4 * error_m("constant_velocity", unseen=outages)


def test_the_turn_model_stays_on_its_circle_for_any_step():
    path = circle(20.0, 100.0, np.array([0.0, 47.0]))
    model, filter = started("coordinated_turn", path[0])
    filter.mean[6] = -(20.0**2) / 100.0  # to the left
    filter.predict(model.transition(filter, 47.0, AXES))
    assert_allclose(to_enu(filter) @ filter.mean, path[1], atol=0.02)


def test_speed_heading_has_more_noise_along_the_track_and_no_favourite_at_rest():
    def velocity_noise(velocity_mps):
        model, filter = started("speed_heading", np.array([0, 0, 0, *velocity_mps]))
        root = AXES @ model.transition(filter, 1.0, AXES).noise_root[3:]
        return root @ root.T

    assert_allclose(velocity_noise([30.0, 0, 0]), np.diag([1, 0.5, VERTICAL_PSD]), atol=2e-3)
    assert_allclose(velocity_noise([0, -30.0, 5]), np.diag([0.5, 1, VERTICAL_PSD]), atol=2e-3)
    assert_allclose(velocity_noise([0.0, 0, 0]), np.diag([0.5, 0.5, VERTICAL_PSD]), atol=1e-12)


@pytest.mark.parametrize("name", MOTION_MODELS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**32),
    scale_mps=st.sampled_from([0, 1e-9, 1, 20]),
    dt_s=st.sampled_from([0.05, 1, 30]),
)
def test_jacobians_equal_finite_differences(name, seed, scale_mps, dt_s):
    random = np.random.default_rng(seed)
    model, filter = started(name, random.normal(size=6) * scale_mps)
    filter.mean[6:] = random.normal(size=len(filter) - 6)
    step, centre = model.transition(filter, dt_s, AXES), filter.mean

    def moved(change):
        filter.mean = centre + change
        return model.transition(filter, dt_s, AXES).mean

    differences = (
        np.column_stack([moved(change) - moved(-change) for change in 1e-7 * np.eye(len(filter))]) / 2e-7
    )
    F = step.jacobian if step.jacobian.ndim == 2 else np.diag(step.jacobian)
    assert_allclose(F, differences, atol=1e-4, rtol=1e-4)
    assert np.isfinite(step.noise_root).all()


@pytest.mark.parametrize("name", POLAR)
@pytest.mark.parametrize("dt_s", [0.1, 1.0])
def test_polar_models_pass_through_a_stop_reversing_and_due_south(name, dt_s):
    time_s = np.arange(0, 90, dt_s)
    speed_mps = np.interp(time_s, [0, 20, 28, 50, 55, 70, 80], [8, 8, 0, 0, -3, -3, 6])
    heading_rad = np.pi - 0.5 + 0.02 * (speed_mps * dt_s).cumsum()
    velocity = speed_mps[:, None] * np.column_stack([np.sin(heading_rad), np.cos(heading_rad), 0 * time_s])
    path = np.hstack([(velocity.cumsum(axis=0) - velocity / 2) * dt_s, velocity])
    errors, nees = follow(name, path, dt_s, np.random.default_rng(5))
    assert abs(errors[10:, :2]).max() < 3.0 and abs(errors[:, 3:5]).max() < 1.2
    assert nees.mean() < 7


def test_the_turn_is_forgotten_during_a_long_stop():
    model, filter = started("coordinated_turn", np.zeros(6))
    filter.mean[6] = 3.0
    for _ in range(100):
        filter.predict(model.transition(filter, 30.0, AXES))
    assert abs(filter.mean[6]) < 1e-6 and filter.covariance[6, 6] < 1.0


def test_static_averages_the_position_and_pins_the_velocity():
    model, filter = started("static", np.array([1.0, 2, 3, 4, 5, 6]))
    before = filter.covariance_of(POSITION)
    filter.predict(model.transition(filter, 30.0, AXES))
    assert_allclose(to_enu(filter) @ filter.mean, [1, 2, 3, 0, 0, 0], atol=1e-12)
    assert (filter.covariance_of(POSITION) == before).all()
    assert_allclose(filter.covariance_of(VELOCITY), 1e-6 * np.eye(3))


@pytest.mark.parametrize("name", MOVING)
@pytest.mark.parametrize(
    ("jump", "change_mps"), [(0, [-8.0, 0, 0]), (1, [0, -8.0, 0])], ids=["brake", "turn"]
)
def test_a_sudden_manoeuvre_is_a_jump_and_no_measurement_is_blamed(name, jump, change_mps):
    random = np.random.default_rng(6)
    model, filter = started(name, np.array([0, 0, 0, 20.0, 0, 0]), psd=0.1)
    sight = random.normal(size=(10, 3))
    H = sight / np.linalg.norm(sight, axis=1)[:, None] @ to_enu(filter)[3:]
    for step in range(11):
        true_mps = np.array([20.0, 0, 0]) + np.multiply(change_mps, step == 10)
        filter.predict(model.transition(filter, 1.0, AXES))
        rates = H[:, 3:6] @ AXES.T @ true_mps + random.normal(size=10) * 0.05
        rows = Rows(H, rates - H @ filter.mean, np.full(10, 0.05**2))
        findings = filter.update(rows, FaultTest(), model.jumps(filter, 1.0, AXES))
    assert not findings.outliers
    assert findings.jump_sizes == {jump: pytest.approx(8 if jump else -8, abs=0.5)}
    assert_allclose(AXES @ filter[VELOCITY], true_mps, atol=0.15)
