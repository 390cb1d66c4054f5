"""The node, and a receiver: ros2 launch gnss_ekf_node gnss_ekf.launch.py port:=/dev/ttyACM0"""

import re

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage, FindPackageShare

from launch import LaunchDescription

# Parameters of the node. An empty one is left to the parameter file.
OVERRIDES = {
    "driver": "auto, raw or a driver's name.",
    "use_sim_time": "true takes the time from /clock.",
    "antenna_offset": "The antenna in base_link: forward, left and up in metres, such as 0.3,0,0.8.",
    "publish_antenna_tf": "false if the robot publishes the transform to the antenna itself.",
}
OTHERS = {
    "namespace": "A driver must be in it too.",
    "rtcm": "The corrections' topic, if it is not rtcm.",
    "wheels": "The wheel odometry's topic, if it is not wheels. It switches on the heading.",
    "imu": "The topic of a gyro for the heading, if it is not imu.",
    "port": "The receiver's serial device, or tcp://HOST:PORT. Empty if a driver reads the receiver.",
    "baud": "The port's baud rate. Empty finds it.",
    "rate_hz": "Epochs a second, for a u-blox receiver on the port. Empty leaves it as it is.",
    "record": "A file to which the port's bytes are appended.",
}
LISTEN_FLAGS = {"baud": "--baud", "rate_hz": "--rate", "record": "--record"}


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare("gnss_ekf_node"), "config", "gnss_ekf.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=defaults, description="A parameter file."),
            *(
                DeclareLaunchArgument(name, default_value="", description=text)
                for name, text in (OTHERS | OVERRIDES).items()
            ),
            OpaqueFunction(function=node),
            OpaqueFunction(function=listen),
        ]
    )


def given(context, names):
    return {name: value for name in names if (value := LaunchConfiguration(name).perform(context))}


def node(context):
    values = given(context, OVERRIDES)
    if offset := values.get("antenna_offset"):
        values["antenna_offset"] = "[" + ", ".join(re.findall(r"[^][(),\s]+", offset)) + "]"
        values.setdefault("publish_antenna_tf", "true")
    # Not through `parameters`, which would go on with the defaults if the file were missing.
    words = ["--params-file", LaunchConfiguration("params_file")]
    for name, value in values.items():
        words += ["-p", f"{name}:={value}"]
    return [
        Node(
            package="gnss_ekf_node",
            executable="gnss_ekf_node",
            name="gnss_ekf",
            namespace=LaunchConfiguration("namespace"),
            ros_arguments=words,
            remappings=list(given(context, ["rtcm", "wheels", "imu"]).items()),
            output="screen",
        )
    ]


def listen(context):
    if not (port := LaunchConfiguration("port").perform(context)):
        return []
    # Launch files that are included side by side share their arguments, and ntrip_client's has a port too.
    if port.isdigit():
        return [LogInfo(msg=f"gnss_ekf_node takes port:={port} for another program's, and opens no receiver")]
    words = [f"{LISTEN_FLAGS[name]}={value}" for name, value in given(context, LISTEN_FLAGS).items()]
    namespace = LaunchConfiguration("namespace").perform(context)
    if not namespace.startswith("/"):  # under a parent's PushRosNamespace, as the node is
        namespace = f"{context.launch_configurations.get('ros_namespace', '').rstrip('/')}/{namespace}"
    program = ExecutableInPackage("gnss-ekf", "gnss_ekf_node")
    command = [program, "listen", port, f"--namespace={namespace.rstrip('/')}", *words]
    return [ExecuteProcess(cmd=command, name="gnss_listen", output="screen")]
