import csv
import io
import subprocess
import sys

import pytest

from hfdask.cli import main
from tests.made_up import write_days


def test_help_imports_no_heavy_library():
    script = (
        "import sys, contextlib; from hfdask.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print({'dask', 'distributed', 'numba', 'pandas', 'numpy', 'pyarrow', 'pydantic'} & set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "hfdask demo" in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("run", 2, "--data PATH"),
        ("run --data nowhere", 1, "nowhere"),
        ("run nowhere.toml", 2, "nowhere.toml"),
        ("run ticks", 2, "after --data"),
        ("run --data ticks --set forcast.window=5", 2, "Did you mean 'forecast'"),
        ("run --data ticks --set market.calendar=Mars", 2, "not a known calendar"),
        ("run --data ticks --only cojump", 2, "Did you mean 'cojumps'"),
        ("run --data ticks --tls-cert a.pem", 2, "together"),
        ("run --data ticks --out ticks/2021-03-11.csv", 1, "2021-03-11.csv"),
        ("show ticks", 1, "no run.json"),
        ("status nowhere", 1, "no run.json"),
    ],
)
def test_bad_input_gives_one_message_and_touches_nothing(
    tmp_path, monkeypatch, capsys, arguments, code, message
):
    monkeypatch.chdir(tmp_path)
    write_days(tmp_path / "ticks", count=50)
    assert main(arguments.split()) == code
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["ticks"]


def test_csv_keeps_every_digit_and_no_ticker_becomes_a_formula(run_study, tmp_path, capsys):
    tickers = ["+1", "-2", "=A1", "@x", "NA"]
    results = run_study(write_days(tmp_path / "ticks", tickers, ["2021-03-11"]), only="measures")
    assert main(["show", results.out, "measures", "--csv"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["ticker"] for row in rows] == ["'+1", "'-2", "'=A1", "'@x", "NA"]
    assert [float(row["ret"]) for row in rows] == results.table("measures")["ret"].tolist()


def test_show_and_status_describe_a_run(market_results, capsys):
    main(["show", market_results.out])
    assert f"{market_results.tables['measures']:,}" in capsys.readouterr().out
    main(["show", market_results.out, "measures", "--ticker", "INDEX", "--columns", "rv,bv"])
    assert capsys.readouterr().out.split()[:4] == ["date", "ticker", "rv", "bv"]
    main(["status", market_results.out])
    assert capsys.readouterr().out.endswith("The last run finished.\n")


def test_a_script_needs_no_main_guard(tmp_path):
    write_days(tmp_path / "ticks", days=["2021-03-11"])
    (tmp_path / "script.py").write_text(
        "import hfdask\n"
        "results = hfdask.run(hfdask.Study(data={'paths': 'ticks'}), workers=1, only='measures')\n"
        "print(results.tables['measures'])"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "3\n", done.stderr
    assert "Dashboard: http://127.0.0.1:" in done.stderr
