"""Translation between the protobuf messages and the domain's types, shared by the server and the client.

Nothing here is public: the types that callers see are exported by `tickgate.clients`.
"""
