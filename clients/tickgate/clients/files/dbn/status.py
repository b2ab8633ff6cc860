"""What a DBN status record means for trading. Only the action TRADING ever opens a market."""

from databento_dbn import StatusAction, StatusMsg

from tickgate.rules.model.commands import TradingState

_NO_NEWS = (StatusAction.NONE, StatusAction.SSR_CHANGE, StatusAction.PRE_CLOSE)
# These can also be announced while trading goes on.
_AUCTION = (
    StatusAction.PRE_CROSS,
    StatusAction.QUOTING,
    StatusAction.CROSS,
    StatusAction.ROTATION,
    StatusAction.NEW_PRICE_INDICATION,
)


def trading_state(status: StatusMsg) -> TradingState | None:
    """None if the state stays as it is. `is_trading` is True, False or, when unknown, None."""
    if status.action == StatusAction.TRADING:
        return TradingState.HALTED if status.is_trading is False else TradingState.OPEN
    if status.action in _NO_NEWS:
        return TradingState.HALTED if status.is_trading is False else None
    if status.action in _AUCTION:
        return None if status.is_trading else TradingState.PRE_OPEN
    return TradingState.PRE_OPEN if status.action == StatusAction.PRE_OPEN else TradingState.HALTED
