"""What the papers' scripts share: their command line, a Dask client, and printing."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
from distributed import Client, LocalCluster

import hfdask

CONFIGS = Path(__file__).resolve().parent.parent / "configs"


def main(
    description: str | None,
    config: str,
    analyses: list[str],
    show: Callable[[hfdask.Results], None],
    replicate: Callable[[Client, int, int], None],
    replications: int,
) -> None:
    """Run a paper's study and ``show(results)``, or else ``replicate(client, replications, seed)``."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", nargs="?", default=CONFIGS / config, help=f"default: configs/{config}")
    parser.add_argument("--data", metavar="PATH", action="append", help="your files, folder or URL")
    parser.add_argument("--out", metavar="DIR", help="the folder for results")
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help="change a setting")
    parser.add_argument("--replicate", action="store_true", help="run the paper's Monte Carlo instead")
    parser.add_argument(
        "--replications", metavar="N", type=int, default=replications, help="default: %(default)s"
    )
    add_cluster_options(parser)
    args = parser.parse_args()
    if args.replications < 2 or (args.workers is not None and args.workers < 1):
        parser.error("--replications must be 2 or more, and --workers 1 or more")
    try:
        flags = {key: value for key, value in (("data.paths", args.data), ("out", args.out)) if value}
        study = hfdask.Study.from_file(args.study).with_settings(args.set).with_settings(flags)
        if args.replicate:
            with connect(args) as client:
                replicate(client, args.replications, study.seed)
        else:
            show(_run(study, analyses, args))
    except hfdask.HfdaskError as error:
        parser.exit(2 if isinstance(error, hfdask.SettingsError) else 1, f"{parser.prog}: {error}\n")


def add_cluster_options(parser: argparse.ArgumentParser) -> None:
    """The options that ``connect`` reads."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", type=int, help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")


def _run(study: hfdask.Study, analyses: list[str], args: argparse.Namespace) -> hfdask.Results:
    with connect(args) if args.scheduler else contextlib.nullcontext() as client:
        results = hfdask.run(study, client=client, workers=args.workers, only=analyses)
    skipped = [f"Skipped {name}: {reason}." for name, reason in results.skipped.items()]
    for line in [*results.notes, *results.warnings, *skipped]:
        print(line, file=sys.stderr)
    return results


@contextlib.contextmanager
def connect(args: argparse.Namespace) -> Iterator[Client]:
    with contextlib.ExitStack() as stack:
        cluster = args.scheduler or stack.enter_context(
            LocalCluster(
                n_workers=args.workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                silence_logs="CRITICAL",
            )
        )
        client = stack.enter_context(Client(cluster))
        print(f"Dashboard: {client.dashboard_link}", file=sys.stderr)
        yield client


def print_table(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    """A titled table, whole, with numbers to so many significant digits."""
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}g}}'.format, na_rep='')}")


def batches(replications: int, size: int, seed: int) -> list[tuple[int, int]]:
    """A Monte Carlo cut into tasks: each one's number of replications, and the first of as many seeds."""
    return [(min(size, replications - at), seed * replications + at) for at in range(0, replications, size)]
