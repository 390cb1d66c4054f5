"""The ROS 2 node and player. Only this package imports rclpy."""
