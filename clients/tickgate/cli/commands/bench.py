import click


@click.command()
def bench() -> None:
    """Measure the server against a bare echo server."""
