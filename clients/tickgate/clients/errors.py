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


def translate(error: grpc.aio.AioRpcError, address: str) -> ClientError | InputError:
    code, detail = error.code(), error.details() or error.code().name
    if code is grpc.StatusCode.INVALID_ARGUMENT:
        return InputError(detail)
    # A connection that is cut in the middle of a write shows as INTERNAL.
    if code in _NO_ANSWER or "execute_batch" in detail:
        return Unavailable(code, f"{address}: {detail}")
    return ClientError(code, detail)
