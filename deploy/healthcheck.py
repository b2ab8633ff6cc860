"""The image's health check: exits with 0 if the server whose health port is at HOST:PORT is serving."""

import sys

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

with grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)]) as channel:
    check = channel.unary_unary(
        "/grpc.health.v1.Health/Check", HealthCheckRequest.SerializeToString, HealthCheckResponse.FromString
    )
    try:
        reply = check(HealthCheckRequest(), timeout=4)
    except grpc.RpcError as error:
        sys.exit(error.details())
sys.exit(0 if reply.status == HealthCheckResponse.SERVING else "NOT_SERVING")
