"""Help, mistakes, settings, and the commands that start servers of their own."""

import json
import socket

import click
import pytest

from tests.support import tickgate as in_a_process
from tickgate.cli.main import tickgate
from tickgate.server import process

COMMANDS = tickgate.list_commands(click.Context(tickgate))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(run, command):
    result = run(command, "--help")
    assert result.exit_code == 0
    assert f"tickgate {command}" in result.stdout.split("\n", 1)[1]
    assert f"\n  {command} " in run("--help").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", "missing.csv"], "does not exist"),
        (["strikes", "OZB 2027-03", "--at", "03/04/2027 10:00"], "03/04/2027"),
        (["rules", "ZZZ"], "not an option product"),
        (["status", "--server", "nowhere"], "not an address"),
        (["publish"], "Give a file"),
        (["kill"], "Give --account"),
        (["serve", "--listen", "50551"], "not an address"),
        (["serve", "--feed-timeout", "nan"], "not a number"),
        (["serve", "--clock-speed", "5"], "needs --clock"),
        (["outcomes", "--server", "127.0.0.1:1", "--until", "2027-01-12T10:00"], "its own clock"),
    ],
)
def test_a_mistake_gets_a_message_and_exit_status_2(run, arguments, cause):
    result = run(*arguments)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_a_server_that_is_not_there_is_named(run):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        result = run("status", "--server", address)
    assert result.exit_code == 2
    assert result.stderr.startswith(f"Error: {address}: ")
    assert "Is the server running" in result.stderr


@pytest.fixture
def configured(run, monkeypatch):
    """The settings that `serve` would run with."""

    def configured(*flags, **options):
        seen = []
        monkeypatch.setattr(process, "serve", lambda config: seen.append(config) or True)
        monkeypatch.setattr("tickgate.server.runtime.logs.configure", lambda **_: None)
        result = run("serve", *flags, **options)
        return seen[0] if seen else result.stderr

    return configured


def test_serve_needs_no_configuration_and_binds_loopback(configured):
    config = configured()
    assert (config.listen, config.metrics, config.clock) == ("127.0.0.1:50551", "127.0.0.1:9551", None)


def test_a_flag_wins_over_a_variable_and_that_over_the_file(configured, write):
    file = write("tickgate.toml", 'listen = "127.0.0.1:1"', 'metrics = "127.0.0.1:1"', "feed_timeout = 2.5")
    variables = {"TICKGATE_CONFIG": file, "TICKGATE_LISTEN": "127.0.0.1:2", "TICKGATE_METRICS": "127.0.0.1:2"}
    config = configured("--listen", "127.0.0.1:3", env=variables)
    assert (config.listen, config.metrics, config.feed_timeout) == ("127.0.0.1:3", "127.0.0.1:2", 2.5)


def test_paths_in_the_file_are_relative_to_it(configured, write, tmp_path):
    (tmp_path / "etc").mkdir()
    write("etc/firm.toml", "# nothing yet")
    config = configured("--config", write("etc/tickgate.toml", 'overlay = ["firm.toml"]', 'data = "state"'))
    assert [str(path) for path in (*config.overlay, config.data)] == ["etc/firm.toml", "etc/state"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [("lisen = 1", "'lisen' is not a setting"), ("feed_timeout = -1", "feed_timeout: "), ("listen = ", "line 1")],
)
def test_a_bad_file_is_named_with_its_key(configured, write, line, cause):
    message = configured("--config", write("tickgate.toml", line))
    assert message.startswith("Error: tickgate.toml: ")
    assert cause in message


def test_the_demo_gives_verdicts_ends_with_an_expiry_and_leaves_nothing(tmp_path):
    done = in_a_process("demo", cwd=tmp_path)
    assert done.returncode == 0
    assert "5 accepted, 7 rejected" in done.stdout
    assert "+10 ZB 2027-03 @ 115" in done.stdout
    assert done.stdout.split("\n")[-2].split()[2:4] == ["EXPIRED", "A3"]
    assert list(tmp_path.iterdir()) == []


def test_the_benchmark_gives_its_figures_on_orders_of_which_a_tenth_are_rejected():
    done = in_a_process("bench", "--rounds", 1, "--seconds", 0.05, "--orders", 1280, "--format", "jsonl")
    figures = json.loads(done.stdout)
    assert all(figures[name] > 0 for name in ("echo_ratio", "latency_ratio", "coalescing_gain"))
    assert 0.07 < figures["rejected_share"] < 0.13
