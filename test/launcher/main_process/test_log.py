from support.journal import wait_until
from task_alloc.launcher.main_process.log import NO_CONSOLE, Log, RotatingFile


def test_the_file_is_bounded_and_keeps_the_newest_lines(tmp_path):
    file = RotatingFile(tmp_path / "launcher.log", most=1000)
    for number in range(1001):
        file.write(b"line %d\n" % number)
    assert sum(each.stat().st_size for each in tmp_path.iterdir()) <= 2020
    assert (tmp_path / "launcher.log").read_text().endswith("line 1000\n")


def test_it_has_the_format_that_ros_is_told_and_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.setenv("RCUTILS_CONSOLE_OUTPUT_FORMAT", "{name}|{severity}|{message}|{other}")
    log = Log(tmp_path, [NO_CONSOLE])
    log.say("WARN", "{name}", "robot1/amcl")
    log.ros_line("\x1b[2Jcleared")
    wait_until(lambda: any("cleared" in each.read_text() for each in tmp_path.iterdir()))
    (path,) = tmp_path.iterdir()
    assert path.read_text() == "robot1/amcl|WARN|{name}|{other}\ncleared\n"
