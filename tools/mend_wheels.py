"""Point the ROS wheels' CMake files at this Python's headers in place of their builder's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

BUILDERS_FOLDER = re.compile(r'/[^";\s]*/cp3\d+-cp3\d+/[^";\s]*')


def local_folder(found: re.Match[str]) -> str:
    return numpy.get_include() if "numpy" in found[0] else sysconfig.get_path("include")


for path in Path(sys.prefix, "share").rglob("*.cmake"):
    mended, count = BUILDERS_FOLDER.subn(local_folder, path.read_text(errors="surrogateescape"))
    if count:
        path.write_text(mended, errors="surrogateescape")
