"""Many nodes with one long parameter file, for a launcher and for `ros2 launch` alike.

Each is a shell script that records its start and sleeps, so that starting it is the whole cost.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from task_alloc.benchmark.live.verdicts import PARAMETER_LINES

_PROGRAM = """
for word; do
  if [ "$previous" = --params-file ]; then files="$files\t$word"; fi
  previous=$word
done
echo "$(date +%s.%N)\t$$$files" >> "$1"
exec sleep infinity
"""
_LAUNCH_FILE = """
from launch import LaunchDescription
from launch_ros.actions import Node


def generate_launch_description():
    return LaunchDescription(
        [
            Node(executable="sh", name=name, arguments={arguments!r}, parameters=[{parameters!r}])
            for name in {names!r}
        ]
    )
"""
_SECTION_LINES = 20
_KEY = "parameter_"


class Start(NamedTuple):
    time: float  # on the wall clock
    pid: int
    parameter_files: list[Path]


class LightNodes:
    def __init__(self, folder: Path, count: int, *, stubborn: bool = False) -> None:
        folder.mkdir()
        self._folder = folder
        self._names = [f"node_{number}" for number in range(count)]
        self._starts, self._parameters = folder / "starts", folder / "parameters.yaml"
        self._starts.touch()
        self._parameters.write_text(_parameter_file(count), "utf-8")
        program = folder / "node.sh"
        program.write_text(("trap '' INT TERM" if stubborn else "") + _PROGRAM, "utf-8")
        self._arguments = [str(program), str(self._starts)]

    def tasks(self, *, per: str, runs_on: str) -> dict[str, object]:
        files = [str(self._parameters)]
        task = {
            "per": per,
            "runs_on": [runs_on],
            "node": {"executable": "sh", "arguments": self._arguments, "params_files": files},
            "variants": {"only": {"qos": 1, "needs": 1}},
        }
        return dict.fromkeys(self._names, task)

    def launch_file(self) -> Path:
        path = self._folder / "nodes.launch.py"
        fields = {"arguments": self._arguments, "parameters": str(self._parameters)}
        path.write_text(_LAUNCH_FILE.format(names=self._names, **fields), "utf-8")
        return path

    def starts(self) -> list[Start]:
        lines = (each.split("\t") for each in self._starts.read_text("utf-8").split("\n")[:-1])
        return [Start(float(time), int(pid), [*map(Path, files)]) for time, pid, *files in lines]

    def good_starts(self) -> list[Start]:
        """Those that were given parameters. A launcher's files last only while the nodes do."""
        return [each for each in self.starts() if any(map(_has_parameters, each.parameter_files))]


def _parameter_file(nodes: int) -> str:
    """A section for each node, as in Nav2's, and for absent ones until it is long enough."""
    values = ("0.25", "40", "true", "base_link", "[1.0, 2.0, 3.0]")
    lines = []
    for node in range(max(nodes, PARAMETER_LINES // _SECTION_LINES)):
        lines += [f"node_{node}:", "  ros__parameters:"]
        lines += [f"    {_KEY}{n}: {values[n % len(values)]}" for n in range(_SECTION_LINES - 2)]
    return "\n".join(lines) + "\n"


def _has_parameters(path: Path) -> bool:
    with suppress(OSError):
        return _KEY in path.read_text("utf-8")
    return False
