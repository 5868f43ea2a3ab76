"""The simulated market from day to day: its firms, opening prices, volatility levels and jumps.

This is cheap and sequential. Given its ``Day``, a day's trades depend on no other day. Arrays have an
entry per ticker, the index first. Time within a day is business time, which runs from 0 to 1.
"""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hfdask.arrays import Floats
from hfdask.market import Market, Session, day_number
from hfdask.seeds import stream

INDEX = "INDEX"
FIRST_DAY = day_number(datetime.date(2023, 1, 3))
FULL_DAY = 390 * 60 * 10**9

PERSISTENCE = 0.95  # of log variance, from one day to the next
LEVERAGE = -0.1  # change in log variance per daily standard deviation of diffusive return
JUMP_CARRY = 0.15  # share of a jump in log variance that outlasts its day
COMMON_JUMP_CHANCE = 0.12
OWN_JUMP_CHANCE = 0.14
PRICE_PULL = 0.002  # daily pull towards the first price, which keeps decades of prices on a usable cent grid


@dataclass(frozen=True)
class Firms:
    """What never changes about each ticker."""

    tickers: list[str]
    price: Floats
    volatility: Floats
    loading: Floats  # correlation with the common factor
    activity: Floats  # trades, relative to the mean
    opposed: Floats  # the chance that variance jumps against the price
    characteristics: pd.DataFrame


@dataclass(frozen=True)
class Day:
    """All that is settled before a day's trades are drawn."""

    session: Session
    log_open: Floats
    variance: Floats  # at the open, per unit of business time
    factor_move: float  # where the common Brownian motion ends
    own_move: Floats  # where each ticker's own Brownian motion ends
    common: bool  # whether the day's jumps are one common jump
    jump: Floats  # zero where there is none
    jump_at: Floats
    log_variance_jump: Floats


def first_sessions(days: int) -> list[Session]:
    """The New York Stock Exchange's sessions from the start of 2023."""
    return list(Market.of("XNYS").sessions(FIRST_DAY, FIRST_DAY + 2 * days + 10).values())[:days]


def draw_firms(stocks: int, seed: int) -> Firms:
    """The index and ``stocks`` firms, whose ``leverage`` sets how often variance jumps against the price."""
    rng = stream(seed, "market", "firms")
    names = [f"S{number:0{max(2, len(str(stocks)))}}" for number in range(1, stocks + 1)]
    leverage = (0.1 + 0.8 * (rng.permutation(stocks) + 0.5) / stocks).round(4)
    characteristics = {
        "ticker": names,
        "leverage": leverage,
        "log_size": rng.normal(10, 1, stocks).round(4),
        "book_to_market": rng.lognormal(-0.8, 0.4, stocks).round(4),
    }
    activity = np.append(1.4, rng.uniform(0.75, 1.25, stocks))
    return Firms(
        tickers=[INDEX, *names],
        price=np.append(400, rng.uniform(40, 160, stocks)),
        volatility=np.append(0.008, rng.uniform(0.011, 0.014, stocks)),
        loading=np.append(1, rng.uniform(0.45, 0.7, stocks)),
        activity=activity / activity.mean(),
        opposed=np.append(0.9, 0.6 + 0.44 * leverage),
        characteristics=pd.DataFrame(characteristics),
    )


def draw_days(firms: Firms, sessions: Sequence[Session], seed: int) -> Iterator[Day]:
    """Each day in turn. A longer market begins with the days of a shorter one."""
    log_price = np.log(firms.price)
    level = np.zeros(len(log_price))
    for session in sessions:
        rng = stream(seed, "market", "day", session.day)
        variance = firms.volatility**2 * np.exp(level + 0.15 * _shocks(firms, rng))
        day = _draw_day(firms, session, log_price, variance * session.length / FULL_DAY, rng)
        yield day
        move = firms.loading * day.factor_move + np.sqrt(1 - firms.loading**2) * day.own_move
        level = PERSISTENCE * level + LEVERAGE * move + JUMP_CARRY * day.log_variance_jump
        level += 0.1 * _shocks(firms, rng)
        # The close is known only roughly until the trades are drawn; the rest falls into the night's return.
        scale = day.jump_at + (1 - day.jump_at) * np.exp(day.log_variance_jump / 2)
        log_price = log_price + np.sqrt(day.variance) * scale * move + day.jump
        log_price += 0.3 * np.sqrt(variance) * _shocks(firms, rng)
        log_price -= PRICE_PULL * (log_price - np.log(firms.price))


def _shocks(firms: Firms, rng: np.random.Generator) -> Floats:
    """Standard normal draws that share a common factor."""
    return firms.loading * rng.normal() + np.sqrt(1 - firms.loading**2) * rng.normal(size=len(firms.loading))


def _draw_day(
    firms: Firms, session: Session, log_open: Floats, variance: Floats, rng: np.random.Generator
) -> Day:
    count = len(variance)
    common = rng.random() < COMMON_JUMP_CHANCE
    events = 1 if common else count
    size = rng.choice([-1, 1], events) * (1 + rng.exponential(0.25, events)) * rng.uniform(0.9, 1.1, count)
    jumps = np.full(count, True) if common else np.append(False, rng.random(count - 1) < OWN_JUMP_CHANCE)
    direction = np.sign(size) * np.where(rng.random(count) < firms.opposed, -1, 1)
    log_variance_jump = direction * rng.uniform(0.7, 1.2, count)
    return Day(
        session=session,
        log_open=log_open,
        variance=variance,
        factor_move=rng.normal(),
        own_move=rng.normal(size=count),
        common=common,
        jump=np.where(jumps, size * np.sqrt(variance), 0),
        jump_at=rng.uniform(0.15, 0.85, events) * np.ones(count),
        log_variance_jump=np.where(jumps, log_variance_jump, 0),
    )
