"""From the ROS processes that run on this machine to a first system file."""
