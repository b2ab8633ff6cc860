"""Translation between the protobuf messages and the domain's types, shared by the server and the client.

Nothing here is public: the types that callers see are exported by `tickgate.clients`.
"""

import tickgate.rules.compiled  # noqa: F401 (it must be in place before any module here is found)
