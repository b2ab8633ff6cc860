"""What a call raises when it gets no answer. A rejected order is an answer, and raises nothing."""

import grpc

from tickgate.rules import InputError

_NO_ANSWER = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)


class ClientError(Exception):
    """The call failed. `code` is its gRPC status."""

    def __init__(self, code: grpc.StatusCode, detail: str) -> None:
        super().__init__(detail)
        self.code = code


class Unavailable(ClientError):
    """No server answered in time. An order was not accepted; a command may or may not have been applied."""


def closed() -> ClientError:
    return ClientError(grpc.StatusCode.CANCELLED, "the client is closed")


def nonsense(what: str) -> ClientError:
    """A reply that no sound server gives. Nothing in it is believed."""
    return ClientError(grpc.StatusCode.INTERNAL, f"the server sent {what}")


def translate(error: grpc.aio.AioRpcError, address: str) -> ClientError | InputError:
    code, detail = error.code(), error.details() or error.code().name
    if code is grpc.StatusCode.INVALID_ARGUMENT:
        return InputError(detail)
    if code in _NO_ANSWER:
        return Unavailable(code, f"{address}: {detail}")
    # When a call ends in the middle of a write, gRPC replaces its status with an INTERNAL of its own.
    if code is grpc.StatusCode.INTERNAL and "execute_batch" in (error.debug_error_string() or ""):
        return Unavailable(grpc.StatusCode.UNAVAILABLE, f"{address}: the stream broke")
    return ClientError(code, detail)
