"""The ROS messages of wheels and IMUs, read and written as serialised bytes with no ROS."""
