import gzip

import pytest

from gnss_ekf_node import InputError
from gnss_ekf_node.formats.tables.odometry import OdometryTable
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.gps_time import SECOND_NS, to_unix, week_tow
from gnss_ekf_node.gnss.odometry import GyroSample, WheelSample
from gnss_ekf_node.simulation.drive import START_NS, simulate

WEEK, TOW_S = week_tow(START_NS)
HEADER = "gps_week,gps_tow,speed_mps,yaw_rate_rps\n"
VALUES = [(0.0, 0.5, 0.01), (0.5, -0.25, -0.125), (1.5, 0.0, 0.5)]
ROWS = [f"{WEEK},{TOW_S + at_s},{speed},{rate}\n" for at_s, speed, rate in VALUES]
PLAIN = HEADER + "".join(ROWS)
SAMPLES = [WheelSample(START_NS + round(at_s * SECOND_NS), speed, rate) for at_s, speed, rate in VALUES]


@pytest.fixture(scope="module")
def epochs():
    return [epoch for epoch, _ in simulate(duration_s=3, systems="G", faults=False).epochs()]


def merged(tmp_path, content, records):
    path = tmp_path / "wheels.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(OdometryTable(path).among(records))


def test_each_sample_comes_before_the_first_epoch_that_needs_it_and_replaces_a_bags_own(tmp_path, epochs):
    records = merged(tmp_path, PLAIN, [GyroSample(START_NS, 1.0), *epochs])
    assert records == [SAMPLES[0], epochs[0], SAMPLES[1], epochs[1], SAMPLES[2], epochs[2]]


FORMS = {
    "gzip": gzip.compress(PLAIN.encode()),
    "a German spreadsheet": ("Fahrt 1\r\n\r\n" + PLAIN.replace(",", ";").replace(".", ",")).encode("utf-16"),
    "names with units": "GPS week,GPS TOW (s),Speed (m/s),Yaw rate (rad/s)\n" + "".join(ROWS),
    "a row of units": HEADER + ",s,m/s,rad/s\n" + "".join(ROWS),
    "out of order, and a row twice": HEADER + "".join(ROWS[::-1]) + ROWS[0],
    "no week": "tow,speed_mps,yaw_rate_rps\n" + "".join(row.partition(",")[2] for row in ROWS),
    "Unix time": "stamp,speed_mps,yaw_rate_rps\n"
    + "".join(f"{to_unix(s.time_ns)},{s.speed_mps},{s.yaw_rate_rps}\n" for s in SAMPLES),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_same_samples(tmp_path, epochs, form):
    assert [each for each in merged(tmp_path, FORMS[form], epochs) if not isinstance(each, Epoch)] == SAMPLES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("speed_mps", "speed_kmh"), "wheels.csv has no column speed_mps"),
        (PLAIN.replace("yaw_rate_rps", "yaw rate (deg/s)"), "wheels.csv has no column yaw_rate_rps"),
        ("speed_mps,yaw_rate_rps\n0.50,0.01\n", "wheels.csv has no time"),
        (PLAIN.replace("-0.25", "slow"), "wheels.csv, line 3: speed_mps: 'slow'"),
        (HEADER + ",s,km/h,rad/s\n" + ROWS[0], "wheels.csv, line 2: speed_mps is in km/h"),
        (HEADER + ",(s),(m/s),(°/s)\n" + ROWS[0], "wheels.csv, line 2: yaw_rate_rps is in .°/s"),
        (f"{HEADER}{WEEK},{TOW_S},0.5,\n", "wheels.csv has no row with yaw_rate_rps$"),
        (HEADER, "wheels.csv has no row"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        merged(tmp_path, content, [])


@pytest.mark.parametrize("week", [WEEK - 1, WEEK + 1])
def test_odometry_of_another_time_is_named(tmp_path, epochs, caplog, week):
    merged(tmp_path, PLAIN.replace(f"{WEEK},", f"{week},"), epochs)
    assert "its time base is wrong" in caplog.text and "the measurements from 2025-06-03" in caplog.text
