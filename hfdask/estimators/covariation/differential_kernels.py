"""Kernels of the JCSD and DCSD tests. Every array of a pair is rebuilt in place, so it stays in cache."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints

# A side of a jump with fewer returns than this takes the other side's spot covariance.
SHORTEST_SIDE = 5

# arccos(x) / √(1 − x) is smooth on [0, 1]. A polynomial gives it to 1e-14 and, unlike the library's
# arccos, vectorises; the coefficients are for t = 2x − 1, highest power first.
_SMOOTH = Chebyshev.interpolate(lambda t: 2 * np.arcsin(np.sqrt((1 - t) / 4)) / np.sqrt((1 - t) / 2), 17)
_ARCCOS = _SMOOTH.convert(kind=Polynomial).coef[::-1].copy()
_TERMS = len(_ARCCOS)


@kernel(reorder=True)
def differentials_of_pairs(
    returns: Floats, jumps: Floats, pairs: Ints, window: int, noise: Floats, late: Floats, out: Floats
) -> None:
    """Fill each pair's row of ``out``: jump intervals, JCSD, p_pos, p_neg, DCSD and DCSD's variance.

    ``jumps`` is ``returns`` where beyond the threshold and zero elsewhere. A pair's j-th jump interval takes
    ``noise[j]``, of shape (4, draws): two standard normals times √κ, then two times √(1 − κ).
    Each pair's element of ``late`` is added to its JCSD.
    """
    n = returns.shape[1]
    sums = np.empty((3, n + 1))
    null = np.empty(noise.shape[2])
    for p in range(len(pairs)):
        a, b = returns[pairs[p, 0]], returns[pairs[p, 1]]
        jump_a, jump_b = jumps[pairs[p, 0]], jumps[pairs[p, 1]]
        dcsd = _diffusive_sums(a, b, jump_a, jump_b, sums)
        for draw in range(len(null)):
            null[draw] = 0.0
        found, jcsd = 0, late[p]
        for i in range(n):
            if jump_a[i] != 0 or jump_b[i] != 0:
                jcsd += _signed_product(a[i], b[i])
                _add_null_draws(jump_a[i], jump_b[i], sums, i, window, noise[found], null)
                found += 1
        above = below = 1
        for draw in range(len(null)):
            above += null[draw] >= jcsd
            below += null[draw] <= jcsd
        out[p, 0] = found
        out[p, 1] = jcsd
        out[p, 2] = above / (len(null) + 1)
        out[p, 3] = below / (len(null) + 1)
        out[p, 4] = dcsd
        out[p, 5] = _dcsd_variance(sums, window)


@kernel(reorder=True)
def signed_sums(returns: Floats, scaled: Floats, jumps: Floats, pairs: Ints, out: Floats) -> None:
    """Fill each pair's row of ``out``: JCSD and DCSD, then DCSD's Σh and Σh² from the ``scaled`` returns."""
    for p in range(len(pairs)):
        a, b = pairs[p, 0], pairs[p, 1]
        jcsd = dcsd = total = squares = 0.0
        for i in range(returns.shape[1]):
            calm = (jumps[a, i] == 0) & (jumps[b, i] == 0)
            whole = _signed_product(returns[a, i], returns[b, i])
            term = _signed_product(scaled[a, i], scaled[b, i]) if calm else 0.0
            jcsd += 0.0 if calm else whole
            dcsd += whole if calm else 0.0
            total += term
            squares += term * term
        out[p, 0], out[p, 1], out[p, 2], out[p, 3] = jcsd, dcsd, total, squares


@kernel
def late_cojumps(jumps: Floats, starts: Floats, ends: Floats, pairs: Ints, out: Floats) -> None:
    """Fill ``out`` with Σh over each pair's jumps that overlap in time, but end in different intervals."""
    for p in range(len(pairs)):
        a, b = pairs[p, 0], pairs[p, 1]
        out[p] = 0.0
        for i in range(jumps.shape[1]):
            if jumps[a, i] != 0:
                for j in range(jumps.shape[1]):
                    if (
                        jumps[b, j] != 0
                        and j != i
                        and starts[a, i] < ends[b, j]
                        and starts[b, j] < ends[a, i]
                    ):
                        out[p] += _signed_product(jumps[a, i], jumps[b, j])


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
    x: float, y: float, sums: Floats, i: int, window: int, noise: Floats, null: Floats
) -> None:
    """Add to each null draw what diffusive noise does to the signed product of the jump (x, y) at ``i``."""
    n = sums.shape[1] - 1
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
        null[draw] += _signed_product(x + noise_x, y + noise_y) - centre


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
