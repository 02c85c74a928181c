"""The allocator's ROS edge: messages in and out."""
