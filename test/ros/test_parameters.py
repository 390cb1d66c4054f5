import subprocess

import pytest

from gnss_ekf_node import InputError
from gnss_ekf_node.config.parameters import PARAMETERS
from gnss_ekf_node.ros.environment import start_node
from gnss_ekf_node.ros.node.arguments import split

from .drives import assert_same_positions, byte_messages, quiet_drive, solved

AS_PEOPLE_SAVE_IT = """\ufeff/**:\r
  ros__parameters:\r
    use_sim_time: true\r
    elevation_mask_deg: 25\r
    false_alarm_probability: 1e-4\r
    motion_model: Random_Walk\r
    datum: [35, 137.0, 5]\r
    navigation_files: []\r
    systems: GEC\r
/other/gnss_ekf:\r
  ros__parameters:\r
    frame_id: not_ours\r
ekf_node:\r
  ros__parameters:\r
    two_d_mode: true\r
"""


def values_of(node, *names):
    from rcl_interfaces.msg import Parameter as Message
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import Parameter

    response = node.call("gnss_ekf/get_parameters", GetParameters.Request(names=names), GetParameters)
    values = [Parameter.from_parameter_msg(Message(value=value)).value for value in response.values]
    return [value if isinstance(value, str | float | int) else list(value) for value in values]


def test_a_file_as_people_save_it_sets_the_filter_and_every_parameter_is_described(ros, tmp_path):
    from rcl_interfaces.srv import DescribeParameters

    (tmp_path / "robot.yaml").write_bytes(AS_PEOPLE_SAVE_IT.encode())
    node, drive = ros.start("--params-file", str(tmp_path / "robot.yaml"), systems="eg"), quiet_drive(5)
    names = "use_sim_time", "elevation_mask_deg", "false_alarm_probability", "datum", "navigation_files"
    assert values_of(node, *names, "systems", "frame_id") == [True, 25, 1e-4, [35, 137, 5], [], "GE", "gnss"]
    node.play(byte_messages(drive))
    expected = solved(drive.records(), elevation_mask_deg=25, motion_model="random_walk", systems="GE")
    assert_same_positions(node.positions, expected)

    request = DescribeParameters.Request(names=list(PARAMETERS))
    descriptors = node.call("gnss_ekf/describe_parameters", request, DescribeParameters).descriptors
    for (name, parameter), descriptor in zip(PARAMETERS.items(), descriptors, strict=True):
        assert (descriptor.name, descriptor.read_only) == (name, not parameter.tunable)
        assert parameter.meaning in descriptor.description
        assert all(choice in descriptor.additional_constraints for choice in parameter.choices)
        ranges = [*descriptor.floating_point_range, *descriptor.integer_range]
        assert [(each.from_value, each.to_value) for each in ranges] == list(filter(None, [parameter.limits]))


def test_tuning_parameters_change_at_run_time_and_bad_values_are_refused_with_the_reason(ros):
    node, messages = ros.start(), byte_messages(quiet_drive(4))
    node.play(messages[:2])
    used = int(node.status("solution")[1]["satellites_used"])
    assert node.set_parameter("elevation_mask_deg", 35).successful
    assert node.set_parameter("filter_form", "Kalman").successful  # unchanged, as `ros2 param load` sends it
    for name, value, reason in [
        ("elevation_mask_deg", 95.0, "from 0 to 60 deg"),
        ("elevation_mask_deg", float("nan"), "must be a number"),
        ("weighting", "snr", "elevation, cn0, both"),
        ("filter_form", "ud", "restart the node"),
        ("elevation_mask", 5.0, "the nearest is elevation_mask_deg"),
        ("datum", [95.0, 0.0, 0.0], "within 90 and 180"),
    ]:
        result = node.set_parameter(name, value)
        assert not result.successful and reason in result.reason
    assert values_of(node, "elevation_mask_deg", "filter_form") == [35, "kalman"]
    node.play(messages[2:])
    assert 0 < int(node.status("solution")[1]["satellites_used"]) < used


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (
            ["--params-file", "typo.yaml"],
            "typo.yaml, line 3: unknown parameter motion_modle; the nearest is motion_",
        ),
        (["-p", "navigation_files:=[absent.rnx]"], "parameter navigation_files: absent.rnx"),
        (["--nonsense"], "--nonsense"),
    ],
)
def test_a_wrong_start_is_one_message_and_status_2(network, tmp_path, words, complaint):
    (tmp_path / "typo.yaml").write_text("gnss_ekf:\n  ros__parameters:\n    motion_modle: static\n")
    process = start_node(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    try:
        _, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 2
    assert complaint in errors and "Traceback" not in errors


def test_parameters_leave_the_command_line_and_a_later_one_wins():
    words = "--ros-args -p systems:=G -r a:=b -p other:systems:=R --ros-args --param mine:systems:=E"
    arguments = split(words.split())
    assert arguments.for_rcl == ["--ros-args", "-r", "a:=b", "--ros-args"]
    assert [value.value for value in arguments.values("/robot/mine")] == ["G", "E"]


@pytest.mark.parametrize(
    ("words", "complaint"), [("-p systems:=G", "after --ros-args"), ("--ros-args -p", "needs a value")]
)
def test_a_misplaced_word_is_named(words, complaint):
    with pytest.raises(InputError, match=complaint):
        split(words.split())
