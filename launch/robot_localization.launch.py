"""The node with robot_localization: ros2 launch gnss_ekf_node robot_localization.launch.py

It takes the arguments of gnss_ekf.launch.py too. docs/robot_localization.md says what the robot must provide.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare("gnss_ekf_node"), "config", "robot_localization.yaml"])
    node = PythonLaunchDescriptionSource(str(Path(__file__).with_name("gnss_ekf.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("fusion_file", default_value=defaults, description="robot_localization's."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="For all four nodes."),
            DeclareLaunchArgument("imu", default_value="imu/data", description="The IMU's topic."),
            DeclareLaunchArgument("wheels", default_value="wheel/odometry", description="The wheels' topic."),
            DeclareLaunchArgument(
                "publish_antenna_tf", default_value="true", description="false if the robot publishes it."
            ),
            IncludeLaunchDescription(node),
            fusion_node("ekf_node", "ekf_odom", {"odometry/filtered": "odometry/local"}),
            fusion_node("ekf_node", "ekf_map", {"odometry/filtered": "odometry/global"}),
            fusion_node(
                "navsat_transform_node",
                "navsat_transform",
                {"odometry/filtered": "odometry/global", "gps/fix": "gnss/fix"},
            ),
        ]
    )


def fusion_node(executable, name, remappings):
    sensors = {"imu": LaunchConfiguration("imu"), "wheels": LaunchConfiguration("wheels")}
    is_simulated = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    return Node(
        package="robot_localization",
        executable=executable,
        name=name,
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("fusion_file"), {"use_sim_time": is_simulated}],
        remappings=list((sensors | remappings).items()),
        output="screen",
    )
