"""The parts of the Nav2 suite and demo that need ROS."""
