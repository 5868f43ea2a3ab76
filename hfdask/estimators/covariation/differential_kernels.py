"""Kernels of the JCSD and DCSD tests. Every array of a pair is rebuilt in place, so it stays in cache."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints, Mask

# A side of a jump with fewer returns than this takes the other side's spot covariance.
SHORTEST_SIDE = 5

# arccos(x) / √(1 − x) is smooth on [0, 1]. A polynomial gives it to 1e-14 and, unlike the library's
# arccos, vectorises; the coefficients are for t = 2x − 1, highest power first.
_SMOOTH = Chebyshev.interpolate(lambda t: 2 * np.arcsin(np.sqrt((1 - t) / 4)) / np.sqrt((1 - t) / 2), 17)
_ARCCOS = _SMOOTH.convert(kind=Polynomial).coef[::-1].copy()
_TERMS = len(_ARCCOS)


@kernel(reorder=True)
def differentials_of_pairs(
    returns: Floats, jumps: Floats, pairs: Ints, window: int, noise: Floats, out: Floats
) -> None:
    """Fill each pair's row of ``out``: jump intervals, JCSD, p_pos, p_neg, DCSD and DCSD's variance.

    ``jumps`` is ``returns`` where beyond the threshold and zero elsewhere. A pair's j-th jump interval takes
    ``noise[j]``, of shape (4, draws): two standard normals times √κ, then two times √(1 − κ).
    """
    sums = np.empty((3, returns.shape[1] + 1))
    null, scales = np.empty(noise.shape[2]), np.ones(returns.shape[1])
    for p in range(len(pairs)):
        a, b = returns[pairs[p, 0]], returns[pairs[p, 1]]
        jump_a, jump_b = jumps[pairs[p, 0]], jumps[pairs[p, 1]]
        out[p, 4] = _diffusive_sums(a, b, jump_a, jump_b, sums)
        test = _jcsd(a, b, jump_a, jump_b, scales, sums, window, noise, null)
        out[p, 0], out[p, 1], out[p, 2], out[p, 3] = test
        out[p, 5] = _dcsd_variance(sums, window)


@kernel(reorder=True)
def refreshed_differentials(
    returns: Floats,
    spans: Floats,
    pattern: Floats,
    times: Floats,
    beyond: Mask,
    pairs: Ints,
    window: int,
    noise: Floats,
    out: Floats,
) -> None:
    """As ``differentials_of_pairs``, with DCSD's t last, but the tests run between each pair's refresh times.

    ``beyond`` marks the jumps. The tests are NaN for a pair with too few such returns.
    """
    n = returns.shape[1]
    sums, merged, stops = np.empty((3, n + 1)), np.empty((5, n)), np.empty(n + 1, np.int64)
    null, weights = np.empty(noise.shape[2]), 1 / np.sqrt(np.arange(1.0, n + 1))
    for p in range(len(pairs)):
        a, b = pairs[p, 0], pairs[p, 1]
        out[p, 1], out[p, 4] = _split(returns[a], returns[b], beyond[a], beyond[b])
        count = _refresh_times(spans, times, beyond, a, b, stops)
        found, out[p, 5] = _self_normalized(returns, beyond, a, b, stops[: count + 1], weights)
        out[p, 0], out[p, 2], out[p, 3] = found, 1.0, 1.0
        if count < 2 * SHORTEST_SIDE:
            out[p, 2] = out[p, 3] = out[p, 5] = np.nan
        elif found:
            x, y, jump_x, jump_y = merged[0, :count], merged[1, :count], merged[2, :count], merged[3, :count]
            scales = merged[4, :count]
            scales.fill(1.0)
            _merge(returns[a], spans[a], pattern[a], beyond[a], stops, x, jump_x, scales)
            _merge(returns[b], spans[b], pattern[b], beyond[b], stops, y, jump_y, scales)
            _diffusive_sums(x, y, jump_x, jump_y, sums)
            out[p, 2], out[p, 3] = _jcsd(x, y, jump_x, jump_y, scales, sums, window, noise, null)[2:]


@kernel(inline=True)
def _split(a: Floats, b: Floats, jump_a: Mask, jump_b: Mask) -> tuple[float, float]:
    """Σh over the intervals with a jump, and over the others."""
    jcsd = dcsd = 0.0
    for i in range(len(a)):
        product, jumps = _signed_product(a[i], b[i]), jump_a[i] | jump_b[i]
        jcsd += product if jumps else 0.0
        dcsd += 0.0 if jumps else product
    return jcsd, dcsd


@kernel
def _refresh_times(spans: Floats, times: Floats, beyond: Mask, a: int, b: int, stops: Ints) -> int:
    """Fill ``stops`` with 0 and the grid points by which both stocks have a new price. Count the latter.

    Two jumps that overlap in time stay together, though one stock traded just before the news.
    """
    count = late = stops[0] = 0
    new_a = new_b = False
    for i in range(spans.shape[1]):
        new_a, new_b = new_a | (spans[a, i] > 0), new_b | (spans[b, i] > 0)
        if beyond[a, i] | beyond[b, i]:
            for one, other in ((a, b), (b, a)):
                j = i + 1
                while j < spans.shape[1] and spans[other, j] == 0:
                    j += 1
                both = j < spans.shape[1] and beyond[one, i] and beyond[other, j] and not beyond[other, i]
                late = max(late, j) if both and times[0, other, j] < times[1, one, i] else late
        if new_a & new_b & (i >= late):
            count, new_a, new_b = count + 1, False, False
            stops[count] = i + 1
    return count


@kernel
def _self_normalized(
    returns: Floats, beyond: Mask, a: int, b: int, stops: Ints, weights: Floats
) -> tuple[int, float]:
    """The merged intervals with a jump, and Σh/√Σh² over the others; h is over the root of their length."""
    found, total, squares = 0, 0.0, 0.0
    for k in range(len(stops) - 1):
        x, y, jumps = 0.0, 0.0, False
        for i in range(stops[k], stops[k + 1]):
            x, y, jumps = x + returns[a, i], y + returns[b, i], jumps | beyond[a, i] | beyond[b, i]
        term = 0.0 if jumps else _signed_product(x, y) * weights[stops[k + 1] - stops[k] - 1]
        found, total, squares = found + jumps, total + term, squares + term * term
    return found, total / math.sqrt(squares)


@kernel
def _merge(
    returns: Floats,
    spans: Floats,
    pattern: Floats,
    beyond: Mask,
    stops: Ints,
    scaled: Floats,
    jumps: Floats,
    scales: Floats,
) -> None:
    """Fill ``scaled`` with one stock's merged returns, scaled down to one interval's, and their ``jumps``.

    ``scales`` is multiplied by what each was divided by.
    """
    for k in range(len(scaled)):
        total, span, jumped = 0.0, 0.0, False
        for i in range(stops[k], stops[k + 1]):
            total, span, jumped = total + returns[i], span + spans[i], jumped | beyond[i]
        factor = pattern[stops[k + 1] - 1]
        scale = math.sqrt(span / factor) if span > factor else 1.0
        scaled[k], scales[k] = total / scale, scales[k] * scale
        jumps[k] = scaled[k] if jumped else 0.0


@kernel(inline=True)
def _jcsd(
    a: Floats,
    b: Floats,
    jump_a: Floats,
    jump_b: Floats,
    scales: Floats,
    sums: Floats,
    window: int,
    noise: Floats,
    null: Floats,
) -> tuple[int, float, float, float]:
    """The jump intervals, JCSD, p_pos and p_neg. A product and its draws are multiplied by its scale."""
    for draw in range(len(null)):
        null[draw] = 0.0
    found, jcsd = 0, 0.0
    for i in range(len(a)):
        if jump_a[i] != 0 or jump_b[i] != 0:
            jcsd += scales[i] * _signed_product(a[i], b[i])
            _add_null_draws(jump_a[i], jump_b[i], scales[i], sums, i, len(a), window, noise[found], null)
            found += 1
    above = below = 1
    for draw in range(len(null)):
        above += null[draw] >= jcsd
        below += null[draw] <= jcsd
    return found, jcsd, above / (len(null) + 1), below / (len(null) + 1)


@kernel
def _signed_product(x: float, y: float) -> float:
    """x⁺y⁺ − x⁻y⁻."""
    product = x * y
    return math.copysign(product if product > 0 else 0.0, x)


@kernel
def _diffusive_sums(a: Floats, b: Floats, jump_a: Floats, jump_b: Floats, sums: Floats) -> float:
    """Fill ``sums`` with running totals of a², ab and b² outside jump intervals, and return DCSD."""
    aa = ab = bb = dcsd = 0.0
    sums[0, 0] = sums[1, 0] = sums[2, 0] = 0.0
    for i in range(len(a)):
        if jump_a[i] == 0 and jump_b[i] == 0:
            aa += a[i] * a[i]
            ab += a[i] * b[i]
            bb += b[i] * b[i]
            dcsd += _signed_product(a[i], b[i])
        sums[0, i + 1], sums[1, i + 1], sums[2, i + 1] = aa, ab, bb
    return dcsd


@kernel
def _spot_root(sums: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """The Cholesky factor, by rows, of the mean outer product of returns ``start`` to ``stop``."""
    aa = (sums[0, stop] - sums[0, start]) / (stop - start)
    ab = (sums[1, stop] - sums[1, start]) / (stop - start)
    bb = (sums[2, stop] - sums[2, start]) / (stop - start)
    first = math.sqrt(aa)
    shared = ab / first if first > 0 else 0.0
    rest = bb - shared * shared
    return first, shared, math.sqrt(rest) if rest > 0 else 0.0


@kernel(inline=True)
def _add_null_draws(
    x: float, y: float, scale: float, sums: Floats, i: int, n: int, window: int, noise: Floats, null: Floats
) -> None:
    """Add to each null draw what diffusive noise does to the signed product of the jump (x, y) at ``i``."""
    before = (i - window if i > window else 0, i)
    after = (i + 1, i + 1 + window if i + 1 + window < n else n)
    if i < SHORTEST_SIDE:
        before = after
    elif n - 1 - i < SHORTEST_SIDE:
        after = before
    first_before, shared_before, rest_before = _spot_root(sums, before[0], before[1])
    first_after, shared_after, rest_after = _spot_root(sums, after[0], after[1])
    centre = _signed_product(x, y)
    for draw in range(len(null)):
        noise_x = first_before * noise[0, draw] + first_after * noise[2, draw]
        noise_y = shared_before * noise[0, draw] + rest_before * noise[1, draw]
        noise_y += shared_after * noise[2, draw] + rest_after * noise[3, draw]
        null[draw] += scale * (_signed_product(x + noise_x, y + noise_y) - centre)


@kernel(inline=True)
def _dcsd_variance(sums: Floats, window: int) -> float:
    """Σ*/n, where Σ* is twice the mean over windows of v₁²v₂²Ψ(ρ) at daily scale."""
    n = sums.shape[1] - 1
    aa, ab, bb = sums[0, window:], sums[1, window:], sums[2, window:]
    total = 0.0
    for i in range(len(aa)):
        variances = (aa[i] - sums[0, i]) * (bb[i] - sums[2, i])
        rho = (ab[i] - sums[1, i]) / math.sqrt(variances) if variances > 0 else 0.0
        total += variances * _big_psi(rho)
    return 2 * n * total / (len(aa) * window * window)


@kernel(inline=True)
def _big_psi(rho: float) -> float:
    """Ψ(ρ) = (3ρ√(1 − ρ²) + (1 + 2ρ²) arccos(−ρ)) / 2π."""
    size = abs(rho) if abs(rho) < 1 else 1.0
    smooth = 0.0
    for term in range(_TERMS):
        smooth = smooth * (2 * size - 1) + _ARCCOS[term]
    arccos = math.sqrt(1 - size) * smooth
    angle = math.pi - arccos if rho > 0 else arccos
    return (3 * rho * math.sqrt(1 - size * size) + (1 + 2 * size * size) * angle) / (2 * math.pi)
