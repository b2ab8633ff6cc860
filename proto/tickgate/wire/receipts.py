"""Receipts on the wire. They are converted by hand, as every fill and event has one."""

from functools import lru_cache

from tickgate.rules import Receipt, Status
from tickgate.v1 import common_pb2

_STATUSES = {status: common_pb2.ReceiptStatus.Value(f"RECEIPT_STATUS_{status.name}") for status in Status}


@lru_cache(maxsize=1)  # nearly all of a feed's are the same plain `applied`
def write_receipt(receipt: Receipt) -> common_pb2.Receipt:
    return common_pb2.Receipt(
        status=_STATUSES[receipt.status],
        detail=receipt.detail,
        rule=receipt.rule,
        warning=receipt.warning,
        premium_usd="" if receipt.premium_usd is None else format(receipt.premium_usd, "f"),
    )
