"""Black's formula for an option on a future, undiscounted. Its floats only ever place an operator's estimate.

`deviation` is the volatility times the square root of the years to expiry.
"""

from math import erfc, exp, log, pi, sqrt

_LARGEST_DEVIATION = 10.0


def value(is_call: bool, future: float, strike: float, deviation: float) -> float:
    sign = 1.0 if is_call else -1.0
    intrinsic = max(sign * (future - strike), 0.0)
    if deviation <= 0:
        return intrinsic
    d1 = _d1(future, strike, deviation)
    return max(sign * (future * _normal(sign * d1) - strike * _normal(sign * (d1 - deviation))), intrinsic)


def delta(is_call: bool, future: float, strike: float, deviation: float) -> float:
    if deviation > 0:
        call = _normal(_d1(future, strike, deviation))
    else:
        call = 0.5 if future == strike else 1.0 if future > strike else 0.0
    return call if is_call else call - 1


def implied_deviation(is_call: bool, future: float, strike: float, premium: float) -> float:
    """Zero for a premium with no time value. Newton's method, with bisection wherever that would overshoot."""
    if premium <= value(is_call, future, strike, 0.0) + future * 1e-12:
        return 0.0
    low, high = 0.0, _LARGEST_DEVIATION
    deviation = min(max(sqrt(2 * abs(log(future / strike))), 0.01), high / 2)  # where the value rises fastest
    for _ in range(100):
        excess = value(is_call, future, strike, deviation) - premium
        if abs(excess) <= future * 1e-13:
            break
        low, high = (low, deviation) if excess > 0 else (deviation, high)
        d1 = _d1(future, strike, deviation)
        vega = future * exp(-d1 * d1 / 2) / sqrt(2 * pi)
        guess = deviation - excess / vega if vega > 1e-200 else high
        deviation = guess if low < guess < high else (low + high) / 2
    return deviation


def _d1(future: float, strike: float, deviation: float) -> float:
    return log(future / strike) / deviation + deviation / 2


def _normal(x: float) -> float:
    return erfc(-x / sqrt(2.0)) / 2
