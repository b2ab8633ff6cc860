"""What the journal holds of gateways' books: whose each is, the accounts that it has used, and who holds them all."""

from collections.abc import Iterator

from tickgate.rules.model.commands import Stored


class BookUse(Stored, frozen=True, tag="book_use"):
    """A caller has opened this book, which may hold working orders of these accounts as well as of earlier ones.

    `run` tells the gateway that opened it last from one that it has replaced.
    """

    book: str
    owner: str = ""
    accounts: tuple[str, ...] = ()
    run: int = 0


class BookClosed(Stored, frozen=True, tag="book_closed"):
    """The book holds nothing, and its name is free. Its entry names who said so."""

    book: str
    note: str = ""


class Lease(Stored, frozen=True, tag="lease"):
    """This replica holds every book, once the one before it has had time to fail closed."""

    replica: str
    address: str = ""


GatewayRecord = BookUse | BookClosed | Lease


class Gateways:
    def __init__(self) -> None:
        self.owners: dict[str, str] = {}  # by book
        self.accounts: dict[str, set[str]] = {}
        self.runs: dict[str, int] = {}
        self.lease = Lease("")

    def put(self, record: GatewayRecord) -> None:
        match record:
            case BookUse():
                self.owners[record.book] = record.owner
                self.runs[record.book] = record.run
                self.accounts.setdefault(record.book, set()).update(record.accounts)
            case BookClosed():
                self.owners.pop(record.book, None)
                self.runs.pop(record.book, None)
                self.accounts.pop(record.book, None)
            case Lease():
                self.lease = record

    def __iter__(self) -> Iterator[GatewayRecord]:
        for book, owner in self.owners.items():
            yield BookUse(book, owner, tuple(sorted(self.accounts[book])), self.runs[book])
        if self.lease.replica:
            yield self.lease
