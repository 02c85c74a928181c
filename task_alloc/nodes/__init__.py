"""The ROS 2 edge. Nothing outside this package imports rclpy."""
