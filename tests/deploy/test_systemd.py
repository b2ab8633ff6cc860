import re
import shlex
from string import Template

from tests.deploy.tools import DEPLOY, eventually, run, tool
from tests.server.monitoring.scraping import Scrape

UNIT = DEPLOY / "systemd" / "tickgate.service"
INSTALLED = "/opt/tickgate/bin/tickgate"


def settings(name):
    return re.findall(rf"^{name}=(.*)", UNIT.read_text().replace("\\\n", ""), re.MULTILINE)


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace(INSTALLED, tool("tickgate")))  # it checks that the command exists
    assert UNIT.name not in run("systemd-analyze", "verify", unit)  # an unknown key is only a warning


def test_systemd_rates_the_unit_as_well_confined():
    assert "Overall exposure level" in run("systemd-analyze", "security", "--offline=true", "--threshold=20", UNIT)


def test_the_units_commands_serve_reload_and_stop(stage):
    stage.make_credentials()
    stage.put("/etc/tickgate/tickgate.toml", stage.moved((UNIT.parent / "tickgate.toml").read_text()))
    stage.put("/etc/tickgate/production.toml", (DEPLOY / "production.toml").read_text())
    program, *arguments = shlex.split(*settings("ExecStart"))
    assert program == INSTALLED
    assert f"--data=/var/lib/{settings('StateDirectory')[0]}" in arguments

    with stage.serve(arguments) as server:
        stage.assert_serves_only_known_callers(server)
        stage.assert_is_set_for_production(server)
        run(*shlex.split(Template(*settings("ExecReload")).substitute(MAINPID=server.process.pid)))

        def reloaded():
            assert Scrape(server.metrics)("rulebook_reloads_total", result="success") == 1

        eventually(reloaded)
    assert server.process.returncode == 0
