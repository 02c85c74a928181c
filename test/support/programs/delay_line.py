"""Join two new TAP devices, and hold each frame back for the seconds that a file gives.

Not every kernel has netem.
"""

import fcntl
import os
import select
import signal
import struct
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

TUNSETIFF, TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def tap(name):
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), TAP_WITHOUT_HEADER))
    return descriptor


signal.signal(signal.SIGINT, signal.SIG_DFL)
near, far = tap("near"), tap("far")
print("ready", flush=True)
delay, waiting = Path(sys.argv[1]), deque()
while True:
    timeout = max(0, waiting[0][0] - time.monotonic()) if waiting else None
    for source in select.select([near, far], [], [], timeout)[0]:
        due = time.monotonic() + float(delay.read_text() or 0)
        waiting.append((due, near + far - source, os.read(source, 65536)))
    while waiting and waiting[0][0] <= time.monotonic():
        with suppress(OSError):  # the device is not up yet
            os.write(*waiting.popleft()[1:])
