"""The server as a process, and as a citizen of gRPC: signals, ports, health, reflection and keepalive."""

import asyncio
import signal
import socket
import subprocess
import sys

import grpc
import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse

from tests.server.harness import GUARDED, ORDERS, ask, command, dial, order, reasons, refusal, until
from tests.support import GOOD, HALT, NOW, YESTERDAY, tickgate
from tickgate.clients import Client
from tickgate.rules import InputError
from tickgate.v1 import market_pb2
from tickgate.wire.addresses import split_address
from tickgate.wire.messages import to_timestamp

SERVICES = {method.path.split("/")[1] for method in GUARDED if method.path.startswith("/tickgate")}


async def test_sighup_reloads_and_a_bad_file_keeps_the_last_good_rulebook(spawn, overlay):
    with spawn("--overlay", overlay("# nothing")) as server:
        async with Client(server.address, timeout=30) as client:

            async def has_failed():
                return (await client.status()).reload_error

            async def is_in_force():
                return (await client.check(GOOD._replace(quantity=10))).reason == "ORDER_SIZE"

            await client.submit(*YESTERDAY)
            overlay("[[controls]]\nmax_quantity = five")
            server.process.send_signal(signal.SIGHUP)
            await until(has_failed)
            assert await client.check(GOOD._replace(quantity=10))
            overlay("[[controls]]\nmax_quantity = 5")
            server.process.send_signal(signal.SIGHUP)
            await until(is_in_force)
            assert not await has_failed()
    assert any("overlay.toml" in line and '"error"' in line for line in server.log)


def test_sighup_during_the_start_is_a_reload(tmp_path):
    """The signal comes as the command is about to import the server, which is most of a start."""
    hang_up = "sys.addaudithook(lambda what, on: what == 'import' and on[0] == 'grpc' and os.kill(os.getpid(), 1))"
    program = f"import os, sys; {hang_up}; from tickgate.cli.main import main; main()"
    flags = "--listen=127.0.0.1:0", "--metrics=off", f"--data={tmp_path}"
    with subprocess.Popen(
        [sys.executable, "-c", program, "serve", *flags], stderr=subprocess.PIPE, text=True
    ) as server:
        assert any("reloaded the rulebook" in line for line in server.stderr)
        server.terminate()
    assert server.returncode == 0


async def test_a_switch_can_be_reduce_only_and_its_lifting_is_logged_as_such(server, client, caplog):
    def kill(*flags):
        return asyncio.to_thread(command, "kill", "--server", server.address, "--account", "A1", *flags)

    assert "for all but reducing orders" in (await kill("--reduce-only")).stdout
    assert [switch.reduce_only for switch in (await client.status()).kill_switches] == [True]
    assert [(await kill("--lift", *flags)).exit_code for flags in (["--reduce-only"], [])] == [2, 0]
    assert caplog.messages == ["a kill switch was set", "a kill switch was lifted"]


async def test_sigterm_drops_health_lets_open_streams_finish_and_logs_their_verdicts(spawn, tmp_path):
    with spawn("--shutdown-grace", "60") as server:
        async with Client(server.address) as client:
            await client.submit(*YESTERDAY)
        async with dial(server.address) as raw:
            call, health = await raw.stream(), raw.health.Watch(HealthCheckRequest())
            assert (await health.read()).status == HealthCheckResponse.SERVING
            server.process.terminate()
            assert (await health.read()).status == HealthCheckResponse.NOT_SERVING
            health.cancel()
            assert reasons(await ask(call, order(id="last"))) == ["ACCEPT"]
            await call.done_writing()
            assert await call.code() is grpc.StatusCode.OK
        assert server.process.wait(30) == 0
    assert not any('"error"' in line for line in server.log)
    assert "last" in command("decisions", "--data", tmp_path / "data").stdout


async def test_streams_that_never_end_do_not_keep_the_server_up(spawn):
    with spawn("--shutdown-grace", "0.1") as server:
        async with dial(server.address) as raw:
            call, watch = await raw.stream(), raw.market.WatchState(market_pb2.WatchStateRequest())
            await watch.read()
            server.process.send_signal(signal.SIGINT)
            assert {(await refusal(each.read()))[0] for each in (call, watch)} <= {"UNAVAILABLE", "CANCELLED"}
        assert server.process.wait(30) == 0
    assert not any('"error"' in line for line in server.log), server.log


async def test_an_acknowledged_halt_and_a_durable_verdict_survive_a_kill(spawn):
    with spawn("--decision-log", "durable") as server:
        async with Client(server.address, timeout=30) as client:
            await client.submit(*YESTERDAY, HALT)
            verdict = await client.check(GOOD)
            server.process.kill()
    with spawn() as server:
        async with Client(server.address, timeout=30) as client:
            assert [each.decision async for each in client.decisions()] == [verdict]
            assert (await client.check(GOOD)).reason == "HALTED"
        async with dial(server.address) as raw:  # only a replay's server takes a caller's word for the time
            code, detail = await refusal(ask(await raw.stream(), order(), replay_times=[to_timestamp(NOW)]))
            assert code == "INVALID_ARGUMENT" and "its own clock" in detail


@pytest.mark.parametrize("setting", ["listen", "health", "metrics"])
async def test_a_port_in_use_is_an_error_and_is_never_shared(start, server, tmp_path, setting):
    with pytest.raises(InputError, match=server.address):
        async with start(data=tmp_path / "other", **{setting: server.address}):
            pass
    async with start(data=tmp_path / "other") as second:  # the failure has left nothing locked
        assert second.address != server.address


def test_the_command_says_that_a_port_is_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = tickgate("serve", "--listen", address, "--metrics", "off", "--data", tmp_path)
    assert done.returncode == 2 and f"cannot listen on {address}" in done.stderr


async def test_health_knows_each_service_and_has_a_port_that_serves_nothing_else(start):
    async with start(health="127.0.0.1:0") as server:
        for address in (server.address, server.health_address):
            async with dial(address) as raw:
                assert all([await raw.is_serving(name) for name in ("", "liveness", *SERVICES)])
                assert (await refusal(raw.is_serving("other")))[0] == "NOT_FOUND"
        async with dial(server.health_address) as raw:
            assert {await raw.status_of(method) for method in GUARDED} == {grpc.StatusCode.UNIMPLEMENTED}


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
async def test_reflection_describes_every_service_that_it_lists(raw, version):
    call = raw.channel.stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
        ServerReflectionRequest.SerializeToString,
        ServerReflectionResponse.FromString,
    )()

    async def reflect(**question):
        await call.write(ServerReflectionRequest(**question))
        return await call.read()

    listed = {service.name for service in (await reflect(list_services="")).list_services_response.service}
    assert listed > SERVICES
    for name in listed:
        files = (await reflect(file_containing_symbol=name)).file_descriptor_response.file_descriptor_proto
        described = map(FileDescriptorProto.FromString, files)
        assert name in [f"{file.package}.{service.name}" for file in described for service in file.service]
    assert (await reflect(file_containing_symbol=f"{ORDERS}s")).HasField("error_response")
    assert (await reflect()).HasField("error_response")


async def test_pings_on_an_idle_connection_are_tolerated(server):
    """gRPC's default is to hang up at the fourth. No client library pings on demand, so this speaks HTTP/2."""
    settings, ping, go_away, ack = 4, 6, 7, 1

    def frame(kind, payload=b"", flags=0):
        return len(payload).to_bytes(3) + bytes([kind, flags]) + bytes(4) + payload

    reader, writer = await asyncio.open_connection(*split_address(server.address))
    writer.write(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(settings) + frame(settings, flags=ack))
    try:
        for number in range(10):
            writer.write(frame(ping, number.to_bytes(8)))
            received = b""
            while received != frame(ping, number.to_bytes(8), ack):
                header = await reader.readexactly(9)
                assert header[3] != go_away
                received = header + await reader.readexactly(int.from_bytes(header[:3]))
    finally:
        writer.close()
