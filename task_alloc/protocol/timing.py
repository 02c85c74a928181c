"""The durations, in seconds, on which the fleet's promises rest."""

DEFAULT_LOST_AFTER = 3.0
DEFAULT_STOP_TIMEOUT = 3.0
NEVER = float("-inf")

# A task that must make way at once is killed this long after SIGINT.
HURRIED_STOP = 0.6
# An owner waits this long after a host's lease has run out. It exceeds HURRIED_STOP.
TAKEOVER_MARGIN = 0.8
# A warm handover whose new copy is not configured by then goes on as a cold one.
STANDBY_WITHIN = 60.0
# A launcher measures its tasks this often.
LOAD_PERIOD = 2.0


def beat_period(lost_after: float) -> float:
    """At 15 beats to a `lost_after`, 30% packet loss all but never passes for an outage."""
    return min(0.2, lost_after / 15)


def replaceable_after(lost_after: float) -> float:
    """The silence after which a newcomer with a known name is a restart, not a second machine."""
    return lost_after / 2
