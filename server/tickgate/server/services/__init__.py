"""The gRPC services. A handler only translates and delegates.

It may use every other package of the server.
"""
