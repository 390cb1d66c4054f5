"""The node alone: ros2 launch gnss_ekf_node gnss_ekf.launch.py params_file:=my.yaml namespace:=front"""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

OVERRIDES = {
    "driver": "auto, raw or a driver's name. Empty leaves it to the parameter file.",
    "use_sim_time": "true takes the time from /clock. Empty leaves it to the parameter file.",
}


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare("gnss_ekf_node"), "config", "gnss_ekf.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=defaults, description="A parameter file."),
            DeclareLaunchArgument("namespace", default_value="", description="The driver must be in it too."),
            *(
                DeclareLaunchArgument(name, default_value="", description=text)
                for name, text in OVERRIDES.items()
            ),
            OpaqueFunction(function=node),
        ]
    )


def node(context):
    # Not through `parameters`, which would go on with the defaults if the file were missing.
    words = ["--params-file", LaunchConfiguration("params_file")]
    for name in OVERRIDES:
        if value := LaunchConfiguration(name).perform(context):
            words += ["-p", f"{name}:={value}"]
    return [
        Node(
            package="gnss_ekf_node",
            executable="gnss_ekf_node",
            name="gnss_ekf",
            namespace=LaunchConfiguration("namespace"),
            ros_arguments=words,
            output="screen",
        )
    ]
