"""The time-of-day pattern of variance: each day's capped squared returns, and a smooth fit to their means."""

import numpy as np
from scipy import linalg, special

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints
from hfdask.estimators.jumps.gaps import bipower_means, per_span
from hfdask.estimators.jumps.intraday import interval_variance

CAP = 16.0  # on a squared standardized return, so that a jump counts as four standard deviations at most
FLOOR = 0.05
OWN_PATTERN_DAYS = 20  # a ticker with fewer takes the pooled pattern as it is
SHARED = 0.25  # the correlation taken to hold between two tickers' squared returns
OWN_FREEDOM = 0.25  # how far a ticker's departure from the pool may bend, against the pool's own freedom
DOUBT = 8  # with fewer days than this the curve stiffens, lest it take a jump for the pattern
_ROUNDS = 12
_STEP_DEGREES = 4  # of freedom, in the Student t law of a step in ln f


def pattern_terms(returns: Floats) -> Floats:
    """min(r²/(BV/n), 16) for each row of returns; a row of NaN where BV is zero."""
    return np.minimum(returns**2 / interval_variance(returns), CAP)


def gap_terms(returns: Floats, spans: Floats, lengths: Floats) -> Floats:
    """``pattern_terms`` of r/√w, where each interval of a gap takes the term of the move that ends it.

    ``lengths`` are the intervals' own, and ``spans`` their sums. Intervals after the last new price are NaN.
    """
    terms = per_span(returns, spans, lengths)
    _spread_terms(terms, spans, bipower_means(terms, spans > 0)[0][:, 0])
    return terms


@kernel
def _spread_terms(adjusted: Floats, spans: Floats, variances: Floats) -> None:
    """Turn r/√w into the terms, in place."""
    for row in range(len(adjusted)):
        term = np.nan
        for i in range(adjusted.shape[1] - 1, -1, -1):
            if spans[row, i] > 0:
                term = np.minimum(adjusted[row, i] ** 2 / variances[row], CAP)
            adjusted[row, i] = term


@kernel
def add_terms(terms: Floats, rows: Ints, columns: Ints, sums: Floats, counts: Floats) -> None:
    """Add the terms that are not NaN to those rows and columns of ``sums``, and count them."""
    for row in range(len(rows)):
        for i in range(len(columns)):
            if not np.isnan(terms[row, i]):
                sums[rows[row], columns[i]] += terms[row, i]
                counts[rows[row], columns[i]] += 1


def fit_pattern(sums: Floats, counts: Floats, days: int, slots: Ints | None = None) -> Floats:
    """Each ticker's pattern f from its summed ``pattern_terms`` and their counts, both (tickers, slots).

    ``days`` is the number of distinct days. ``slots`` numbers the columns, if they skip a break in
    trading. f has mean 1 over the slots that traded, and is 1 elsewhere.
    """
    pattern = np.ones(sums.shape)
    traded = counts.sum(axis=0) > 0
    stretches = _stretches(np.arange(len(traded)) if slots is None else slots, traded, sums.sum(axis=0) > 0)
    if sum(map(len, stretches)) < 2:
        return pattern
    columns = np.concatenate(stretches)
    pattern[:, traded] = FLOOR
    capped = _fit_capped(sums[:, columns], counts[:, columns], days, _step_variances(stretches))
    pattern[:, columns] = _without_cap(capped)
    pattern[:, traded] /= pattern[:, traded].mean(axis=1, keepdims=True)
    return pattern


def _stretches(slots: Ints, traded: np.ndarray, moved: np.ndarray) -> list[Ints]:
    """The columns of each stretch of trading, less those at its ends in which no price ever moved.

    Such zeros tell how the data were stamped, and would drag down the spike beside them.
    """
    runs = np.split(np.flatnonzero(traded), np.flatnonzero(np.diff(slots[traded]) > 1) + 1)
    moves = [run[moved[run]] for run in runs]
    return [np.arange(inside[0], inside[-1] + 1) for inside in moves if len(inside)]


def _fit_capped(sums: Floats, counts: Floats, days: int, variances: Floats) -> Floats:
    """The smoothed mean of the terms: the pool's, times the ticker's own departure if it has the days."""
    total = counts.sum(axis=0, keepdims=True)
    tickers_a_day = max(total.max() / max(days, 1), 1.0)
    evidence = total / (1 + SHARED * (tickers_a_day - 1))
    freedom = variances * evidence.max() / (evidence.max() + DOUBT)
    pooled = _smooth(np.maximum(sums.sum(axis=0) / total, FLOOR), evidence, freedom)
    fitted = np.repeat(pooled, len(sums), axis=0)
    own = counts.max(axis=1) >= OWN_PATTERN_DAYS
    if own.any() and tickers_a_day > 1:
        means = np.maximum(sums[own] / np.maximum(counts[own], 1), FLOOR)
        fitted[own] *= _smooth(means / pooled, counts[own], OWN_FREEDOM * freedom)
    return fitted


def _step_variances(stretches: list[Ints]) -> Floats:
    """The variance allowed to each step of ln f: large after an open, before a close and over a break."""
    anywhere = 0.2 / sum(map(len, stretches))
    variances = []
    for stretch in stretches:
        since = np.arange(1, len(stretch))
        until = since[::-1]
        variances += [anywhere + 0.05 / since + 0.5 / since**2 + 0.25 / until**2, np.ones(1)]
    return np.concatenate(variances[:-1])


def _smooth(means: Floats, counts: Floats, variances: Floats) -> Floats:
    """Each row's most likely f, if ``means`` average ``counts`` draws of f Z² and ln f is a random walk.

    Few counts give a stiff curve, and many give the means themselves. The walk's steps are heavy-tailed,
    so a spike that the data insist on, such as a daily news release, is kept sharp.
    """
    level = np.zeros(means.shape)
    stiffness = np.zeros(means.shape)  # between each slot and the next; none from a row to the next row
    for _ in range(_ROUNDS):
        stiffness[:, :-1] = (_STEP_DEGREES + 1) / (_STEP_DEGREES * variances + np.diff(level) ** 2)
        ratio = means * np.exp(-level)
        weight = counts / 2 * np.maximum(ratio, 1)  # Newton's weight where Fisher scoring would overshoot
        links = stiffness.ravel()
        bands = np.stack([weight.ravel() + links + np.roll(links, 1), -links])
        target = weight * level + counts / 2 * (ratio - 1)
        level = linalg.solveh_banded(bands, target.ravel(), lower=True).reshape(means.shape)
    return np.exp(level)


def _without_cap(capped: Floats) -> Floats:
    """The f at which E min(f Z², 16) has the given value: the cap alone would cut f = 10 down to 6.8."""
    f = np.geomspace(FLOOR, 4 * CAP, 400)
    expected = f * special.chdtr(3, CAP / f) + CAP * special.chdtrc(1, CAP / f)
    return np.interp(capped, expected, f)
