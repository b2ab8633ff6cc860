"""The server's condition, as status, gRPC health and Prometheus metrics report it.

It may use every package of the server but `services`.
"""
