"""What differs between the ROS 2 distributions, from Humble to Lyrical."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple


class ProfileNames(NamedTuple):
    """Where Fast DDS looks for a profiles file."""

    variable: str
    file: str  # in the working directory


FAST_DDS_2 = ProfileNames("FASTRTPS_DEFAULT_PROFILES_FILE", "DEFAULT_FASTRTPS_PROFILES.xml")
FAST_DDS_3 = ProfileNames("FASTDDS_DEFAULT_PROFILES_FILE", "DEFAULT_FASTDDS_PROFILES.xml")


def profile_names() -> ProfileNames:
    """Kilted brought Fast DDS 3."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    renamed = any(Path(prefix, "share", "fastdds", "cmake").is_dir() for prefix in prefixes)
    return FAST_DDS_3 if renamed else FAST_DDS_2


def has_discovery_range() -> bool:
    """Humble knows neither ROS_AUTOMATIC_DISCOVERY_RANGE nor ROS_STATIC_PEERS."""
    return os.environ.get("ROS_DISTRO") != "humble"


def this_machine_only() -> dict[str, str]:
    """Return the environment variables that keep discovery to this machine."""
    variables = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    # Later distributions warn of this one.
    return variables if has_discovery_range() else variables | {"ROS_LOCALHOST_ONLY": "1"}


def event_handler_module() -> Any:
    try:
        return import_module("rclpy.event_handler")
    except ModuleNotFoundError:
        return import_module("rclpy.qos_event")  # its name in Humble
