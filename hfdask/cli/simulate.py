"""``hfdask simulate``."""

import shlex
from argparse import Namespace

from hfdask.simulate import write_market


def run(args: Namespace) -> None:
    given = {name: getattr(args, name) for name in ("tickers", "days", "ticks", "seed")}
    write_market(args.out, **{name: value for name, value in given.items() if value is not None})
    print(f"Wrote ticks/, truth/, firms.csv and study.toml in {args.out}. To analyse them:")
    study, results = (shlex.quote(str(args.out / name)) for name in ("study.toml", "results"))
    print(f"  hfdask run {study} --out {results}")
