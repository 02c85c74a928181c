"""Commands that are ROS nodes themselves."""
