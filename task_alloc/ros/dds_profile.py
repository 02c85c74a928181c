"""Fast DDS settings without which the fleet misses its deadlines. Other middlewares ignore them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

_PROFILE_VARIABLE, _OLD_PROFILE_VARIABLE = (
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
)
# Announcements: after an outage of 20 s Fast DDS has forgotten its peers, and by default looks for
# them only every 3 s.
# UDP alone: over shared memory, a process that takes the place of a killed one goes unheard for
# seconds (eProsima/Fast-DDS#5053). The locator covers the LOCALHOST range, which ignores
# FASTDDS_BUILTIN_TRANSPORTS.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="task_alloc" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>
      <builtin><discovery_config>
        <leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>
      </discovery_config></builtin>
    </rtps>
  </participant>
</profiles>
"""


@contextmanager
def fleet_dds_profile() -> Iterator[None]:
    """Create a process's first node in here. A user's own profile wins; tasks get none of this."""
    named = os.environ.get(_PROFILE_VARIABLE) or os.environ.get(_OLD_PROFILE_VARIABLE)
    if named or Path("DEFAULT_FASTDDS_PROFILES.xml").exists():
        yield
        return
    with NamedTemporaryFile("w", suffix=".xml") as profile:
        profile.write(_PROFILE)
        profile.flush()
        wanted = {_profile_variable(): profile.name, "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        added = {name: value for name, value in wanted.items() if not os.environ.get(name)}
        os.environ.update(added)
        try:
            yield
        finally:
            for name in added:
                del os.environ[name]


def _profile_variable() -> str:
    """Fast DDS 3, from Kilted on, renamed the variable and warns of the old one."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    renamed = any(Path(prefix, "share", "fastdds", "cmake").is_dir() for prefix in prefixes)
    return _PROFILE_VARIABLE if renamed else _OLD_PROFILE_VARIABLE
