"""The cleaning rules and the grid, one row at a time."""

import numpy as np


def typical_step(price):
    steps = sorted(step for step in np.abs(np.diff(price)) if step > 0)
    return steps[len(steps) // 2] if steps else 0.0


def outliers(price, multiple, tick=None):
    n = len(price)
    tick = typical_step(price) if tick is None else tick
    mask = np.zeros(n, bool)
    for i in range(n if n > 10 else 0):
        nearest = sorted(
            (j for j in range(max(0, i - 50), min(n, i + 51)) if j != i), key=lambda j: abs(j - i)
        )
        neighbours = price[nearest[:50]]
        m = np.median(neighbours)
        d = np.abs(neighbours - m).mean()
        far = abs(price[i] - m) > multiple * max(d, tick / 2) * (1 + 1e-6)
        to_the_end = price[: max(i + 1, 2)] if i < n / 2 else price[min(i, n - 2) :]
        jump = len(to_the_end) <= 25 and all(abs(p - price[i]) < abs(p - m) for p in to_the_end)
        mask[i] = far and not jump
    return mask


def clean(time, price, size, reject, stretches, multiple):
    removed, rows = [0] * 9, {}
    for t, p, s, code in zip(time, price, size, reject, strict=True):
        if not any(start <= t <= close for start, close in stretches):
            removed[1] += 1
        elif code == 8:
            removed[8] += 1
        elif not np.isfinite(p) or p <= 0:
            removed[2] += 1
        elif code:
            removed[code] += 1
        else:
            rows.setdefault(t, []).append((p, s))
    removed[6] = sum(len(group) - 1 for group in rows.values())
    prices = np.array([np.median([p for p, _ in group]) for group in rows.values()])
    sizes = np.array([sum(s for _, s in group) for group in rows.values()])
    keep = ~outliers(prices, multiple)
    removed[7] = (~keep).sum()
    return np.array(list(rows))[keep], prices[keep], sizes[keep], removed
