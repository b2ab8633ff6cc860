"""How a command ends when it cannot go on."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from tickgate.cli.output.tables import note
from tickgate.clients import ClientError, Unavailable
from tickgate.rules import InputError
from tickgate.server.journal.entries import JournalError

REJECTED, UNUSABLE, INTERRUPTED = 1, 2, 130


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
        return
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has gone
    except KeyboardInterrupt:
        raise click.exceptions.Exit(INTERRUPTED) from None
    except Unavailable as error:
        note(f"Error: {error}")
        if "connect" in str(error):
            note("Is the server running, and do --server and the TLS flags match it?")
    except ClientError as error:
        note(f"Error: {error} ({error.code.name})")
    except (InputError, JournalError) as error:
        note(f"Error: {error}")
    except OSError as error:
        note(f"Error: {error.filename}: {error.strerror}" if error.filename else f"Error: {error}")
    except UnicodeEncodeError:
        note("Error: an argument is not valid Unicode")
    raise click.exceptions.Exit(UNUSABLE)
