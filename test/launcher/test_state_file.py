import json
import shutil
from pathlib import Path

import pytest

from support.journal import wait_until
from task_alloc.launcher.background import Background
from task_alloc.launcher.state_file import StateFile

RELEASED = Path(__file__).parents[1] / "files/released/state_1.json"


def write(state_file, parameters, now=0.0):
    jobs = Background(lambda: None)
    wait_until(lambda: state_file.write(parameters, jobs, now) or not state_file.is_writing)


def warning(state_file):
    return "".join(each.message for each in state_file.health())


def test_format_1_opens_whole_and_is_written_as_it_was(tmp_path):
    kept = StateFile(Path(shutil.copy(RELEASED, tmp_path)), "robot1").read()
    assert kept == {
        "drain": True,
        "tags": ["robot", "has_laser"],
        "capacity.cpu": 60,
        "weight": 2.5,
    }
    write(StateFile(path := tmp_path / "new/state.json", "robot1"), kept)
    assert path.read_text() == RELEASED.read_text()


def test_no_file_is_made_until_something_is_set(tmp_path):
    state_file = StateFile(tmp_path / "state.json", "robot1")
    write(state_file, state_file.read())
    assert (list(tmp_path.iterdir()), state_file.health()) == ([], [])


def test_keys_of_a_later_release_are_kept(tmp_path):
    content = {**json.loads(RELEASED.read_text()), "later": [1]}
    (path := tmp_path / "state.json").write_text(json.dumps(content))
    (state_file := StateFile(path, "robot1")).read()
    write(state_file, {})
    assert json.loads(path.read_text()) == {**content, "parameters": {}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (RELEASED.read_bytes()[:40], "not JSON"),
        (b"\xff\x00\xfe", "state.json"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "no `parameters`"),
        (RELEASED.read_bytes().replace(b"1,", b"2,"), "its format is 2"),
        (RELEASED.read_bytes().replace(b"robot1", b"robot2"), "the processor 'robot2'"),
    ],
    ids=range(7),
)
def test_a_damaged_file_is_named_and_set_aside_and_none_is_lost(tmp_path, content, cause):
    for aside in ("state.json.damaged", "state.json.damaged1"):
        (path := tmp_path / "state.json").write_bytes(content)
        state_file = StateFile(path, "robot1")
        assert state_file.read() == {}
        assert cause in warning(state_file)
        assert warning(state_file).endswith(aside)
        assert (tmp_path / aside).read_bytes() == content
    write(state_file, {"drain": True})
    assert StateFile(path, "robot1").read() == {"drain": True}


def test_a_folder_in_its_place_is_left_alone(tmp_path):
    state_file = StateFile(tmp_path, "robot1")
    assert state_file.read() == {}
    write(state_file, {"drain": True})
    assert warning(state_file).endswith("it is not used")
    assert tmp_path.is_dir()


def test_a_write_that_fails_keeps_the_old_file_warns_and_is_tried_again(tmp_path):
    path = Path(shutil.copy(RELEASED, tmp_path))
    (state_file := StateFile(path, "robot1")).read()
    (obstacle := Path(f"{path}.new")).mkdir()
    write(state_file, {"drain": False})
    assert f"cannot write {path}" in warning(state_file)
    assert path.read_text() == RELEASED.read_text()
    obstacle.rmdir()
    write(state_file, {"drain": False}, now=60)
    assert (StateFile(path, "robot1").read(), state_file.health()) == ({"drain": False}, [])
