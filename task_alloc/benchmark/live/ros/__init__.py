"""The parts of the live suites that speak ROS themselves."""
