"""One simulated day's trades, and the truth about them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hfdask.arrays import Floats
from hfdask.market import Session
from hfdask.seeds import stream
from hfdask.simulate.market_days import FULL_DAY, LEVERAGE, Day, Firms

BAD_PRINT_CHANCE = 0.02  # per ticker-day
FACTOR_STEPS_PER_TRADE = 4

# A random byte picks a trade's side with its lowest bit, and its size with the others.
SIZES = np.repeat([10, 50, 100, 200, 300, 500, 1000, 5000], [24, 24, 128, 36, 18, 14, 10, 2]).astype(np.int32)

Record = dict[str, Any]


@dataclass(frozen=True)
class Trades:
    """A ticker-day: times in UTC microseconds, and its row, if any, in each table of truth."""

    ticker: int
    times: NDArray[np.int64]
    prices: Floats
    sizes: NDArray[np.int32]
    truth: dict[str, Record]


def draw_trades(firms: Firms, day: Day, ticks: int, seed: int) -> Iterator[Trades]:
    """Each ticker's trades in turn: one at the open, one at the close, and Poisson arrivals between."""
    rng = stream(seed, "market", "trades", day.session.day)
    steps = FACTOR_STEPS_PER_TRADE * max(ticks, 2000)
    factor = _brownian(np.linspace(0, 1, steps + 1), day.factor_move, rng)
    counts = np.maximum(rng.poisson(ticks * firms.activity * day.session.length / FULL_DAY), 3)
    for ticker, (count, loading) in enumerate(zip(counts, firms.loading, strict=True)):
        arrivals = _arrivals(count, rng)
        motion = math.sqrt(1 - loading**2) * _brownian(arrivals, day.own_move[ticker], rng)
        motion += loading * factor[(arrivals * steps).astype(np.intp)]
        log_prices, truth = _efficient_path(day, ticker, arrivals, motion)
        times = _clock(day.session, arrivals)
        prices, sizes = _prints(log_prices, rng)
        if rng.random() < BAD_PRINT_CHANCE:
            truth["bad_prints"] = _misprint(times, prices, rng)
        key = {"date": day.session.date, "ticker": firms.tickers[ticker]}
        yield Trades(ticker, times, prices, sizes, {name: key | row for name, row in truth.items()})


def _arrivals(count: int, rng: np.random.Generator) -> Floats:
    """0, then ordered uniform draws, then 1."""
    gaps = rng.standard_exponential(count)
    gaps[0] = 0
    sums = gaps.cumsum()
    return sums / sums[-1]


def _brownian(times: Floats, end: float, rng: np.random.Generator) -> Floats:
    """A standard Brownian motion at ``times`` from 0 to 1, given where it ends."""
    steps = rng.standard_normal(len(times))
    steps[0] = 0
    steps[1:] *= np.sqrt(times[1:] - times[:-1])
    path = steps.cumsum()
    path += (end - path[-1]) * times
    return path


def _efficient_path(day: Day, ticker: int, times: Floats, motion: Floats) -> tuple[Floats, dict[str, Record]]:
    """Log prices without noise. Volatility follows ``motion``, and is constant from one trade to the next."""
    volatility = math.sqrt(day.variance[ticker]) * np.exp(LEVERAGE / 2 * motion[:-1])
    returns = np.empty(len(times))
    jump, truth = day.jump[ticker], {}
    landing = int(times.searchsorted(day.jump_at[ticker]))
    if jump:
        truth["jumps"] = _jump_record(day, ticker, volatility[landing - 1] ** 2)
        volatility[landing:] *= math.exp(day.log_variance_jump[ticker] / 2)
    returns[0] = day.log_open[ticker]
    np.multiply(volatility, motion[1:] - motion[:-1], out=returns[1:])
    returns[landing] += jump
    integrated = np.einsum("i,i,i", volatility, volatility, times[1:] - times[:-1])
    truth["variance"] = {"integrated_variance": integrated, "jump_variation": jump**2, "trades": len(times)}
    return returns.cumsum(), truth


def _jump_record(day: Day, ticker: int, before: float) -> Record:
    after = before * math.exp(day.log_variance_jump[ticker])
    return {
        "time": _clock(day.session, day.jump_at[ticker : ticker + 1]).item(),
        "price_jump": day.jump[ticker],
        "var_before": before,
        "var_after": after,
        "vol_jump": after - before,
        "common": day.common,
    }


def _clock(session: Session, business: Floats) -> NDArray[np.int64]:
    """Business time as microseconds. The inverse slope of this cubic is the U shape: 3.3, 0.8, 1.8."""
    share = business * (0.3 + business * (1.85 - 1.15 * business))
    return (share * (session.length // 1000) + 0.5).astype(np.int64) + session.open // 1000


def _prints(log_prices: Floats, rng: np.random.Generator) -> tuple[Floats, NDArray[np.int32]]:
    """Trades at the bid, the whole cent below the efficient price, or at the ask, a cent above the bid."""
    draws = np.frombuffer(rng.bytes(len(log_prices)), np.uint8)
    cents = np.floor(np.exp(log_prices + math.log(100)))
    cents += draws & 1
    return cents / 100, SIZES.take(draws)


def _misprint(times: NDArray[np.int64], prices: Floats, rng: np.random.Generator) -> Record:
    """Move one price 2 to 5% off the market, in place."""
    row = rng.integers(1, len(prices) - 1)
    true_price = prices[row]
    prices[row] = round(true_price * (1 + rng.choice([-1, 1]) * rng.uniform(0.02, 0.05)), 2)
    return {"time": int(times[row]), "price": prices[row], "true_price": true_price}
