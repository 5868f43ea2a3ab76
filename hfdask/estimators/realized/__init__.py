"""Realized measures of one asset on one day, named like the columns of the ``measures`` table."""

from hfdask.estimators.realized.correction import additive_correction
from hfdask.estimators.realized.ranges import fhllv, garman_klass, parkinson, rrv
from hfdask.estimators.realized.returns import bv, kurt, medrv, minrv, rq, rs_neg, rs_pos, rv, skew, tq
from hfdask.estimators.realized.ticks import pav, rk, tsrv

__all__ = [
    "additive_correction",
    "bv",
    "fhllv",
    "garman_klass",
    "kurt",
    "medrv",
    "minrv",
    "parkinson",
    "pav",
    "rk",
    "rq",
    "rrv",
    "rs_neg",
    "rs_pos",
    "rv",
    "skew",
    "tq",
    "tsrv",
]
