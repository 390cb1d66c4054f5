import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnss_ekf_node.formats.drivers import LAYOUTS
from gnss_ekf_node.formats.drivers.layout import PRIMITIVES, SEQUENCE
from gnss_ekf_node.formats.drivers.wire import MAX_ELEMENTS

from .oracle import serialised, typestore

RAWX = "ublox_ubx_msgs/msg/UBXRxmRawx"
# The start of each type's RIHS01 hash, computed from the .msg files in the drivers' own repositories
# (gnss_comm's with lower-case names). It covers every field's name, type and place, nested ones too.
UPSTREAM_HASHES = {
    "std_msgs/msg/UInt8MultiArray": "5687e861b8d307a5",
    RAWX: "56e3bd6f366691e1",
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": "ff68ff3b1629ff50",
    "ublox_msgs/msg/RxmRAWX": "f21d47a926b47b16",
    "ublox_msgs/msg/RxmSFRBX": "1e31bf36fdb49312",
    "septentrio_gnss_driver/msg/MeasEpoch": "d12117a538924aa9",
    "novatel_oem7_msgs/msg/Oem7RawMsg": "c2a9e163528ad3b3",
    "novatel_gps_msgs/msg/Range": "f692b21f651f9a86",
    "gnss_comm/msg/GnssMeasMsg": "6574322d4c1951f1",
    "gnss_comm/msg/GnssEphemMsg": "21f930ff3a7125b7",
    "gnss_comm/msg/GnssGloEphemMsg": "59c774d14e86161c",
    "gnss_comm/msg/StampedFloat64Array": "6ed8dabb5e2dadba",
}


def random_value(kind, rng):
    if kind == "string":
        return "antenna_link"[: rng.integers(12)]  # shifts the padding of all that follows
    if kind in PRIMITIVES:
        return np.array(rng.integers(2 if kind == "bool" else 120)).astype(PRIMITIVES[kind][1]).item()
    return {
        name: random_value(inner, rng)
        if length is None
        else [random_value(inner, rng) for _ in range(rng.integers(4) if length == SEQUENCE else length)]
        for name, inner, length in LAYOUTS.fields[kind]
    }


def plain(value):
    if isinstance(value, np.void):
        value = {name: value[name] for name in value.dtype.names}
    if isinstance(value, dict):
        return {name: plain(member) for name, member in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple | bytes | np.ndarray) else value


@pytest.mark.parametrize("type_name", UPSTREAM_HASHES)
def test_layout_is_the_drivers_own(type_name):
    assert typestore().hash_rihs01(type_name).startswith(f"RIHS01_{UPSTREAM_HASHES[type_name]}")


@pytest.mark.parametrize("type_name", [*UPSTREAM_HASHES, "rtcm_msgs/msg/Message", "mavros_msgs/msg/RTCM"])
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_agrees_with_rosbags_both_ways(type_name, seed):
    message = random_value(type_name, np.random.default_rng(seed))
    cdr = serialised(type_name, message)
    from_ros1 = LAYOUTS.deserialize(type_name, serialised(type_name, message, ros1=True), ros1=True)
    assert plain(LAYOUTS.deserialize(type_name, cdr)) == plain(from_ros1) == message
    assert LAYOUTS.serialize(type_name, message) == LAYOUTS.serialize(type_name, from_ros1) == cdr


def test_only_a_whole_message_is_accepted():
    cdr = serialised(RAWX, {"week": 2300, "rawx_data": [{}, {}]})
    assert LAYOUTS.deserialize(RAWX, cdr + b"spare" * 70)["week"] == 2300  # as rclpy leaves it
    for wrong in [*(cdr[:end] for end in range(len(cdr))), b"\0\0" + cdr[2:]]:
        with pytest.raises(ValueError):
            LAYOUTS.deserialize(RAWX, wrong)
    with pytest.raises(ValueError, match="too long"):
        LAYOUTS.deserialize(RAWX, serialised(RAWX, {}, ros1=True) + b"\0", ros1=True)


def test_too_many_elements_are_refused():
    with pytest.raises(ValueError, match="more than 1024"):
        LAYOUTS.deserialize(RAWX, LAYOUTS.serialize(RAWX, {"rawx_data": [{}] * (MAX_ELEMENTS + 1)}))


def test_stamp():
    cdr = serialised(RAWX, {"header": {"stamp": {"sec": 12, "nanosec": 34}}})
    assert LAYOUTS.stamp_ns(RAWX, cdr) == 12_000_000_034
    assert LAYOUTS.stamp_ns(RAWX, cdr[:9]) is None
    assert LAYOUTS.stamp_ns("ublox_msgs/msg/RxmRAWX", cdr) is None
