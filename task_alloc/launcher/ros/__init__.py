"""The launcher's ROS edge: messages in and out, and the tasks' own nodes."""
