import json
import re
import subprocess
import sys
from datetime import datetime, timedelta

from tests.support import tickgate
from tickgate.cli.servers.spawning import spawn_server


def logged(statements, *, as_json, level="info"):
    """The lines that the statements log. Configuring logs changes the whole process, so they get their own."""
    program = (
        "import logging, pathlib, warnings\n"
        "from tickgate.server.runtime import logs\n"
        f"logs.configure(as_json={as_json}, level={level!r})\n"
        f"log = logging.getLogger('test')\n{statements}"
    )
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stderr.splitlines()


def test_a_json_record_has_a_utc_time_a_level_a_message_and_its_fields():
    (line,) = logged("log.warning('%d left', 2, extra={'path': pathlib.Path('a'), 'level': 'mine'})", as_json=True)
    record = json.loads(line)
    assert datetime.fromisoformat(record.pop("time")).utcoffset() == timedelta(0)
    assert record == {"level": "warning", "message": "2 left", "path": "a"}


def test_tracebacks_and_warnings_stay_json():
    statements = "warnings.warn('old')\ntry: 1 / 0\nexcept Exception: log.exception('failed')"
    warning, failure = map(json.loads, logged(statements, as_json=True))
    assert "UserWarning: old" in warning["message"]
    assert failure["traceback"].endswith("ZeroDivisionError: division by zero")


def test_a_text_record_is_one_printable_line():
    plain, awkward = logged(
        r"log.info('serving', extra={'sequence': 7}); log.error('two\nlines', extra={'caller': 'a\n\x1b[2J'})",
        as_json=False,
    )
    assert re.fullmatch(r"\S+\+00:00 INFO    serving sequence=7", plain)
    assert awkward.endswith(r' ERROR   "two\nlines" caller="a\n\u001b[2J"')


def test_the_level_drops_what_is_below_it():
    lines = logged("log.info('quiet'); log.warning('loud')", as_json=True, level="warning")
    assert [json.loads(line)["message"] for line in lines] == ["loud"]


def test_a_server_logs_its_life_and_who_set_a_kill_switch(tmp_path):
    with spawn_server(tmp_path) as server:
        assert tickgate("kill", "--account", "A1", "--name", "dana", "--server", server.address).returncode == 0
    records = {record["message"]: record for record in map(json.loads, server.log)}
    assert list(records) == ["serving", "a kill switch was set", "stopping", "stopped"]
    assert records["a kill switch was set"]["caller"] == "dana"
