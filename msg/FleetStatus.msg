# The latest allocation's revision, and whether every launcher now runs exactly that.
uint64 revision
bool running
# The launchers that do not yet.
string[] waiting_for
# The fleet has changed since that allocation was made.
bool outdated

string[] present
# Launchers that fell silent lately.
string[] lost
# Announcements that are being refused, each with its cause.
string[] refused
# Why the last reallocation failed; empty if it did not.
string error

# The allocation's QoS, and the sum of what launchers measure.
float64 expected_qos
float64 measured_qos
