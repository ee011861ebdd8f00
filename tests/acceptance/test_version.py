import tomllib

from typer.testing import CliRunner

from gateway.cli.application import app
from tests.support.world import ROOT


def test_version_is_the_projects_and_needs_no_configuration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    for arguments in (["--version"], ["--version", "init"]):
        result = CliRunner().invoke(app, arguments)
        assert (result.exit_code, result.output) == (0, f"okte-gateway {version}\n")
    assert not list(tmp_path.iterdir()), "A command after --version must not run."


def test_without_a_command_the_help_names_version():
    assert "Print the version and exit." in CliRunner().invoke(app, []).output
