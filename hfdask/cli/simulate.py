"""``hfdask simulate``."""

import shlex
from argparse import Namespace

from hfdask.simulate import write_market


def run(args: Namespace) -> None:
    given = {name: getattr(args, name) for name in ("tickers", "days", "ticks", "seed")}
    write_market(args.out, **{name: value for name, value in given.items() if value is not None})
    print(f"Wrote ticks/, truth/, firms.csv and study.toml in {args.out}. To analyse them:")
    print(
        f"  hfdask run {shlex.quote(str(args.out / 'study.toml'))} --out {shlex.quote(str(args.out / 'results'))}"
    )
