"""A day's spectral statistics in tick time, with the noise and each bin's variance fitted to them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.estimators.spectral import kernels

MIN_CHANGES = 100
_FLOOR = 0.25  # of the calm bins' variance


@dataclass(frozen=True, kw_only=True)
class Tuning:
    r"""How a day of :math:`n` price changes is cut up. What is left out follows the paper's empirical study.

    Parameters
    ----------
    bins : int, optional
        :math:`K`, by default :math:`\lfloor 3 \sqrt{n} / \ln n \rfloor`.
    frequencies : int, optional
        :math:`J`, by default :math:`\lfloor 5 \ln n \rfloor`. It is kept below a bin's number of returns.
    side : int, optional
        :math:`R`, the number of bins averaged on each side of a jump, by default
        :math:`\lceil 3 n^{1/4} / \ln n \rceil`.

    References
    ----------
    Bibinger, Neely and Winkelmann (2019), "Estimation of the discontinuous leverage effect: evidence from the
    NASDAQ order book".

    Examples
    --------
    >>> Tuning(bins=100).resolve(23_400)
    (100, 50, 4)
    """

    bins: int | None = None
    frequencies: int | None = None
    side: int | None = None

    def resolve(self, changes: int) -> tuple[int, int, int]:
        """The values that one day takes.

        Parameters
        ----------
        changes : int
            The day's number of price changes.

        Returns
        -------
        tuple of int
            K, J and R.

        Examples
        --------
        >>> Tuning().resolve(23_400)
        (45, 50, 4)
        """
        log = math.log(changes)
        bins = self.bins or int(3 * math.sqrt(changes) / log)
        frequencies = min(self.frequencies or int(5 * log), changes // bins - 1)
        return bins, frequencies, self.side or math.ceil(3 * changes**0.25 / log)


DEFAULT_TUNING = Tuning()


@dataclass(frozen=True)
class Spectrum:
    """One day. Variances are per day of tick time, which gives each price change 1/n of the day."""

    returns: Floats  # the n that are not zero
    ticks: Ints  # the tick at which each return ends
    edges: Ints  # bin k has the returns from edges[k] up to edges[k + 1]
    side: int
    width: int  # the returns under a bin's sines; where K does not divide n, some bins hold one more
    basis: Floats  # √(2/h) sin(jπu) on the first half of a bin, a row per frequency
    power: Floats  # S², a row per bin
    noise: float  # η²
    noise_power: Floats  # η² c_j
    level: float  # the variance of calm bins
    pilot: Floats
    variance: Floats  # ζ
    tuning: Tuning

    @property
    def bins(self) -> int:
        return len(self.variance)

    @property
    def floor(self) -> float:
        """The least variance used in a weight or a standard error."""
        return _FLOOR * self.level

    @property
    def threshold(self) -> Floats:
        """The variance beyond which a bin is taken to hold a jump."""
        return self.threshold_at(self.pilot)

    def threshold_at(self, pilot: Floats) -> Floats:
        """The same for bins with another pilot."""
        return 2 * math.log(self.bins) * pilot

    @cached_property
    def levels(self) -> Floats:
        """The log price less the day's first. Return i leads from level i to level i + 1."""
        return kernels.cumulate(self.returns)

    @cached_property
    def short_run_noise(self) -> float:
        """The noise that a few neighbouring prices see: minus the first autocovariance, and at least η²."""
        return max(self.noise, -float(self.returns[1:] @ self.returns[:-1]) / len(self.returns))

    def bin_of(self, position: int) -> int:
        """The bin that holds a return."""
        return int(self.edges.searchsorted(position, "right")) - 1


def price_changes(log_price: Floats) -> tuple[Floats, Ints]:
    """The non-zero returns, and the tick at which each ends."""
    returns, ticks = np.empty(len(log_price)), np.empty(len(log_price), np.int64)
    count = kernels.price_changes(log_price, returns, ticks)
    return returns[:count], ticks[:count]


def fit_spectrum(returns: Floats, ticks: Ints, tuning: Tuning = DEFAULT_TUNING) -> Spectrum:
    """Compute S_jk, fit the noise, and estimate each bin's variance with weights from a robust pilot."""
    count = len(returns)
    bins, frequencies, side = tuning.resolve(count)
    edges = np.arange(bins + 1) * count // bins
    width = count // bins
    basis = np.empty((frequencies, (width + 1) // 2))
    kernels.fill_sines(basis, width, math.sqrt(2 * count / width))
    power = full_power(returns, edges[:-1], width, basis)
    loading = count * noise_loading(np.arange(1, frequencies + 1), width)
    level, noise = kernels.fit_noise(kernels.calm_power(power), loading)
    noise_power = noise * loading
    rough = kernels.weighted_excess(power, noise_power, np.full(bins, level))
    pilot = kernels.running_median(rough, side, _FLOOR * level)
    variance = kernels.weighted_excess(power, noise_power, pilot)
    return Spectrum(
        returns, ticks, edges, side, width, basis, power, noise, noise_power, level, pilot, variance, tuning
    )


def full_power(returns: Floats, starts: Ints, width: int, basis: Floats) -> Floats:
    """S² at every frequency, with a row for the window that begins at each of ``starts``."""
    power = np.empty((len(starts), len(basis)))
    power[:, ::2] = window_power(returns, starts, width, basis, odd=True)
    power[:, 1::2] = window_power(returns, starts, width, basis, odd=False)
    return power


def window_power(returns: Floats, starts: Ints, width: int, basis: Floats, *, odd: bool) -> Floats:
    """S² at the odd or the even frequencies, for the window that begins at each of ``starts``.

    Odd sines are symmetric about the centre and even ones antisymmetric, so folding halves the work.
    """
    folded = np.empty((len(starts), basis.shape[1]))
    kernels.fold_windows(returns, starts, width, 1.0 if odd else -1.0, folded)
    statistics = folded @ basis[0 if odd else 1 :: 2].T
    return np.square(statistics, out=statistics)


def noise_loading(frequencies: Ints, width: int) -> Floats:
    """c_j / n: what white noise of unit variance adds to a sine's power, on ``width`` returns."""
    return 4 * (1 - 1 / width) * np.sin(frequencies * (math.pi / (2 * width))) ** 2
