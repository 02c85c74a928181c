"""The release of task_alloc that this is."""

from functools import cache
from importlib import metadata
from xml.etree import ElementTree

from task_alloc.files.shipped import shipped_directory


@cache
def version() -> str:
    manifest = shipped_directory().parent / "package.xml"  # a checkout, or colcon
    if manifest.is_file():
        return str(ElementTree.parse(manifest).findtext("version"))
    return metadata.version("task_alloc")
