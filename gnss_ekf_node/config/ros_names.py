"""The node's name, and the parameters that ROS gives every node."""

NODE_NAME = "gnss_ekf"
_ROS_OWNED = ("use_sim_time", "qos_overrides", "start_type_description_service")


def is_ros_owned(name: str) -> bool:
    """Whether every ROS node has this parameter, so that it is not ours to check."""
    return name.partition(".")[0] in _ROS_OWNED
