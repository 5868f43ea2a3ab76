"""Least squares refitted on a moving window.

Cross products are only ever added. The window is split in two: older rows, whose sums from each row
to the split are stored, and newer rows, summed as they arrive. When the last older row leaves, the
newer rows become the older ones. A crash that has left the window thus leaves no rounding error behind,
as it would if its cross products were subtracted.
"""

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints

# A regressor is collinear when the others explain all but this share of its sum of squares.
_SINGULAR = 1e-12

# Windows are solved side by side, so that the elimination vectorises.
_LANES = 64


@kernel
def refit(
    rows: Floats, targets: Floats, queries: Floats, stops: Ints, window: int, expanding: bool, out: Floats
) -> None:
    """Predict at each of ``queries`` from the ``window`` rows before its stop, or from all if ``expanding``.

    ``rows`` has the weighted regressors, then the weighted response. ``stops`` ascend from at least
    ``window``. The rows of ``out`` receive the prediction (NaN for a singular window), the residual
    variance, and the smallest of ``targets`` in the window.
    """
    terms = queries.shape[1]
    products = (terms + 1) * (terms + 2) // 2
    older = np.empty((window + 1, products + 1))
    newer = np.empty((1, products + 1))
    systems = np.empty((products + terms + 1, _LANES))
    _empty(older, window)
    _empty(newer, 0)
    added = split = 0
    for query in range(len(stops)):
        stop, lane = stops[query], query % _LANES
        start = stop - window
        if not expanding and (start >= split or query == 0):
            for place in range(window - 1, -1, -1):
                _add_row(older, place, place + 1, rows, targets, start + place)
            _empty(newer, 0)
            added = split = stop
        while added < stop:
            _add_row(newer, 0, 0, rows, targets, added)
            added += 1
        oldest = window if expanding else stop - split
        for cell in range(products):
            systems[cell, lane] = older[oldest, cell] + newer[0, cell]
        for term in range(terms):
            systems[products + term, lane] = queries[query, term]
        systems[products + terms, lane] = 0.0
        out[2, query] = min(older[oldest, products], newer[0, products])
        if lane == _LANES - 1 or query == len(stops) - 1:
            _eliminate(systems, terms, lane + 1)
            for done in range(lane + 1):
                place = query - lane + done
                count = stops[place] if expanding else window
                out[0, place] = -systems[products + terms, done]
                out[1, place] = systems[products - 1, done] / (count - terms)


@kernel
def _empty(sums: Floats, place: int) -> None:
    for cell in range(sums.shape[1] - 1):
        sums[place, cell] = 0.0
    sums[place, sums.shape[1] - 1] = np.inf


@kernel
def _add_row(sums: Floats, place: int, source: int, rows: Floats, targets: Floats, row: int) -> None:
    """Sums hold the lower triangle of the cross products, row by row, and then the smallest target."""
    cell = 0
    for i in range(rows.shape[1]):
        value = rows[row, i]
        for j in range(i + 1):
            sums[place, cell] = sums[source, cell] + value * rows[row, j]
            cell += 1
    sums[place, cell] = min(sums[source, cell], targets[row])


@kernel
def _eliminate(systems: Floats, terms: int, lanes: int) -> None:
    """Sweep the regressors out of the lower triangles of [X′X; y′X, y′y; x′, 0], one triangle a column.

    This is Cholesky's method without its square roots, whose accuracy does not depend on the regressors'
    units. It leaves the residual sum of squares in place of y′y, and −x′β in place of the zero.
    """
    inverse = np.empty((terms, lanes))
    for j in range(terms):
        for lane in range(lanes):
            inverse[j, lane] = _SINGULAR * systems[j * (j + 3) // 2, lane]
    for j in range(terms):
        for lane in range(lanes):
            pivot = systems[j * (j + 3) // 2, lane]
            inverse[j, lane] = 1.0 / pivot if pivot > inverse[j, lane] else np.nan
        for i in range(j + 1, terms + 2):
            left = systems[i * (i + 1) // 2 + j]
            for k in range(j + 1, min(i, terms) + 1):
                cell, above = systems[i * (i + 1) // 2 + k], systems[k * (k + 1) // 2 + j]
                for lane in range(lanes):
                    cell[lane] -= left[lane] * inverse[j, lane] * above[lane]
