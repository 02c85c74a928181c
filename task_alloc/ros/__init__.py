"""What the two programs' ROS edges share."""
