"""The parts of the example's nodes that need ROS."""
