"""The node on a bag or a log, in simulated time: ros2 launch gnss_ekf_node replay.launch.py bag:=my_bag

It takes the arguments of gnss_ekf.launch.py too, and ends with the recording.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchDescription


def generate_launch_description():
    node = PythonLaunchDescriptionSource(str(Path(__file__).with_name("gnss_ekf.launch.py")))
    player = [
        *(ExecutableInPackage("gnss-ekf", "gnss_ekf_node"), "play", "--lock-step"),
        ["--rate=", LaunchConfiguration("rate")],
        ["--namespace=", LaunchConfiguration("namespace")],
        LaunchConfiguration("bag"),
    ]
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A rosbag, or a receiver's log."),
            DeclareLaunchArgument("rate", default_value="1", description="Speed against real time."),
            IncludeLaunchDescription(node, launch_arguments={"use_sim_time": "true"}.items()),
            ExecuteProcess(cmd=player, output="screen", on_exit=Shutdown(reason="the player has ended")),
        ]
    )
