"""The gRPC server. Run it with `tickgate serve`; nothing in this package is public."""
