"""The node with robot_localization: ros2 launch gnss_ekf_node robot_localization.launch.py

It takes the arguments of gnss_ekf.launch.py too. docs/robot_localization.md says what the robot must provide.
"""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    defaults = shipped("robot_localization.yaml")
    node = PythonLaunchDescriptionSource(str(Path(__file__).with_name("gnss_ekf.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("fusion_file", default_value=defaults, description="robot_localization's."),
            DeclareLaunchArgument(
                "heading",
                default_value="imu",
                choices=["imu", "gnss"],
                description="imu: it has an absolute yaw. gnss: the robot has wheels and at most a gyro.",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="For all four nodes."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="For all four nodes."),
            DeclareLaunchArgument("imu", default_value="imu/data", description="The IMU's topic."),
            DeclareLaunchArgument("wheels", default_value="wheel/odometry", description="The wheels' topic."),
            DeclareLaunchArgument(
                "publish_antenna_tf", default_value="true", description="false if the robot publishes it."
            ),
            GroupAction([OpaqueFunction(function=withhold_wheels), IncludeLaunchDescription(node)]),
            OpaqueFunction(function=fusion_nodes),
        ]
    )


def shipped(name):
    return PathJoinSubstitution([FindPackageShare("gnss_ekf_node"), "config", name])


def has_absolute_yaw(context):
    return LaunchConfiguration("heading").perform(context) == "imu"


def withhold_wheels(context):
    """From the GNSS node, where nothing would take its heading."""
    return [SetLaunchConfiguration("wheels", "")] if has_absolute_yaw(context) else []


def fusion_nodes(context):
    files = [LaunchConfiguration("fusion_file")]
    if not has_absolute_yaw(context):
        files.append(shipped("robot_localization_heading.yaml"))
    to_map = {"odometry/filtered": "odometry/global"}
    return [
        fusion_node("ekf_node", "ekf_odom", files, {"odometry/filtered": "odometry/local"}),
        fusion_node("ekf_node", "ekf_map", files, to_map),
        fusion_node("navsat_transform_node", "navsat_transform", files, to_map | {"gps/fix": "gnss/fix"}),
    ]


def fusion_node(executable, name, files, remappings):
    sensors = {"imu": LaunchConfiguration("imu"), "wheels": LaunchConfiguration("wheels")}
    is_simulated = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    return Node(
        package="robot_localization",
        executable=executable,
        name=name,
        namespace=LaunchConfiguration("namespace"),
        parameters=[*files, {"use_sim_time": is_simulated}],
        remappings=list((sensors | remappings).items()),
        output="screen",
    )
