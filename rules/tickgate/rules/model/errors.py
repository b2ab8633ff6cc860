"""The errors that the rules raise, and how they quote a caller's text."""

_LONGEST_QUOTE = 48


class InputError(ValueError):
    """A name, number, time or command that cannot be used. Nothing was changed."""


class RulebookError(InputError):
    """A chapter or an overlay that cannot be loaded."""


class field:
    """`with field("premium"):` puts the field's name before the cause of an InputError."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{self._name}: {error}") from None


def quoted(value: object) -> str:
    """Show a caller's value in a message: short, and with control characters escaped."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of more than 38 digits"
    if isinstance(value, str) and len(value) > _LONGEST_QUOTE:
        return f"{value[:_LONGEST_QUOTE]!r}... ({len(value):,} characters)"
    return repr(value)[: 8 * _LONGEST_QUOTE]
