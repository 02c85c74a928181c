"""The launcher's main process, which holds the tasks and speaks no DDS."""
