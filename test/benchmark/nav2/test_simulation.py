from task_alloc.cli.main import main


def test_the_suite_says_that_nav2_is_absent(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert main(["benchmark", "--suite", "nav2", "--output", str(tmp_path)]) == 2
    assert "this needs Nav2, and no sourced workspace has nav2_amcl" in capsys.readouterr().err
