"""The commands that messages name work as printed, however the package was installed."""

import ast
import re
import shlex

import pytest
from support.helpers import ROOT

from bpe_formation.cli.main import main
from bpe_formation.errors import cli_command

ROS2_RUN = "ros2 run bpe_formation bpe-formation"


def install(folder):
    folder.mkdir(parents=True)
    (folder / "bpe-formation").touch(0o755)


@pytest.fixture
def workspace(monkeypatch, tmp_path):
    install(tmp_path / "install" / "lib" / "bpe_formation")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/other:{tmp_path}/install")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


def test_ros2_run_is_named_only_where_the_bare_command_is_not_found(workspace, tmp_path):
    assert cli_command("check") == f"{ROS2_RUN} check"
    install(tmp_path / "bin")
    assert cli_command("check") == "bpe-formation check"


def test_ros2_run_is_not_named_where_it_would_not_find_the_package(workspace, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", "other")
    assert cli_command("check") == "bpe-formation check"


def test_a_path_stays_one_word():
    assert shlex.split(cli_command("report", "it's $(a) run"))[-2:] == ["report", "it's $(a) run"]


def test_the_help_gives_an_example_for_the_workspace(workspace, capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert f"Try: {ROS2_RUN} simulate cube" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("command", "folder"),
    [("simulate", "config"), ("preflight", "config/deployment"), ("rehearse", "config/deployment")],
)
def test_the_help_names_every_shipped_file(command, folder, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    names = ", ".join(sorted(path.stem for path in (ROOT / folder).glob("*.yaml")))
    assert f"one of: {names} " in " ".join(capsys.readouterr().out.split())


def test_no_message_spells_a_command_out():
    commands = "run|simulate|sweep|check|report|tune|design|preflight|rehearse|init|calibrate"
    spelled = []
    for file in [*ROOT.glob("src/**/*.py"), *ROOT.glob("launch/*.py")]:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        spelled += [text for text in texts if re.search(f"bpe-formation ({commands})", str(text))]
    assert not spelled
