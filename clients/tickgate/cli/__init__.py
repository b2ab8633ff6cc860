"""The `tickgate` command. Its commands, flags and output fields are public; its Python names are not."""
