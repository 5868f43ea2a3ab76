"""Events' labels and detection rates."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hfdask.cli import main
from hfdask.market import Market, day_number
from hfdask.pipeline.stages.events.calendar import placed
from hfdask.pipeline.stages.events.windows import Detections, Windows
from hfdask.report import findings, page
from hfdask.report.run import Run
from hfdask.seeds import stream
from tests.made_up import DAYS, computed, trades

MINUTE = 60 * 10**9
LABEL = '=$x^{<b>"Fed" & 5%$'
TICKERS = list("ABCDEFGH")


@pytest.fixture(scope="module")
def sessions():
    first, last = (day_number(pd.Timestamp(day).date()) for day in ("2019-01-01", "2019-12-31"))
    return list(Market.of("XNYS").sessions(first, last).values())


def calendar(sessions, *events):
    """Events of (local time or date, ticker, label) in their places."""
    times = pd.to_datetime([when for when, *_ in events], format="mixed")
    rows = pd.DataFrame(events, columns=["when", "ticker", "label"]).assign(
        line=range(len(events)),
        date=[day_number(time.date()) for time in times],
        time=times.tz_localize("America/New_York").tz_convert("UTC").where([len(e[0]) > 10 for e in events]),
    )
    return placed(rows, sessions, 10 * MINUTE)


def test_news_while_the_market_is_closed_starts_at_the_next_open(sessions):
    whens = ["2019-07-02 08:30", "2019-07-02 14:00", "2019-07-03 13:00", "2019-07-04", "2019-12-31 16:00"]
    rows = calendar(sessions, *((when, None, "a") for when in whens))
    starts = rows["start"][:3].dt.tz_convert("America/New_York").dt.strftime("%m-%d %H:%M")
    assert starts.tolist() == ["07-02 09:30", "07-02 14:00", "07-05 09:30"]
    assert rows["date"][3] == rows["date"][2]
    assert rows["date"][4] > sessions[-1].day


def rates(sessions, events, jumped, minute=14 * 60 + 5):
    """``event_rates`` where ``jumped[day, ticker]`` marks a jump in the interval that ends at a minute."""
    days, tickers = np.nonzero(jumped)
    times = pd.to_datetime([sessions[day].midnight + minute * MINUTE for day in days], utc=True)
    dates = np.array([session.day for session in sessions])
    rows = pd.DataFrame({"date": dates[days], "time": times, "ticker": np.array(TICKERS)[tickers]})
    tested = pd.MultiIndex.from_product([dates, TICKERS], names=["date", "ticker"]).to_frame(index=False)
    windows = Windows(calendar(sessions, *events), sessions, 5 * MINUTE)
    return pd.DataFrame(windows.rates("jumps", Detections(rows, [tested], windows), 0)).set_index("label")


def test_rates_are_those_of_a_plain_count(sessions):
    full = np.array([session.length == sessions[0].length for session in sessions])
    jumped = (stream(0, "jumps").random((len(sessions), len(TICKERS))) < 0.2) & full[:, None]
    fed, earnings = [10, 50, 200], [30, 90]
    events = [(f"{sessions[day].date} 14:00", None, "Fed") for day in fed]
    events += [(f"{sessions[day].date} 14:00", "B", "Earnings") for day in earnings]
    events += [(f"{sessions[70].date} 10:00", None, "Morning")]
    table = rates(sessions, events, jumped)[["events", "rate", "other_days", "other_rate"]]
    others = full & ~np.isin(range(len(sessions)), fed)
    assert table.loc["Fed"].tolist() == pytest.approx(
        [3, jumped[fed].mean(), others.sum(), jumped[others].mean()]
    )
    others[earnings] = False
    expected = [2, jumped[earnings, 1].mean(), others.sum(), jumped[others, 1].mean()]
    assert table.loc["Earnings"].tolist() == pytest.approx(expected)
    assert table.loc["Morning"].tolist() == [1, 0, len(sessions) - 1, 0]


def test_p_is_binomial_in_days_when_all_stocks_jump_together(sessions):
    """Each stock's own event on a day is one draw, not eight."""
    sessions = sessions[:100]
    jumped = np.zeros((100, len(TICKERS)), bool)
    jumped[:20] = True
    events = [(f"{sessions[day].date} 14:00", t, "a") for day in (0, 1, 2, 50, 51, 52) for t in TICKERS]
    p = stats.binom.sf(2, 6, 0.2)
    assert rates(sessions, events, jumped).loc["a", "p"] == pytest.approx(
        p, abs=4 * np.sqrt(p * (1 - p) / 9999)
    )


def test_events_on_random_days_are_rejected_at_most_at_the_tests_size(sessions):
    """300 labels, and stocks that mostly jump together. The bound is three binomial errors above 5%."""
    rng, sessions = stream(0, "size"), sessions[:120]
    jumped = rng.random((120, len(TICKERS))) < rng.beta(0.2, 1, (120, 1))
    found = []
    for _ in range(15):
        days = rng.permutation(120)[:60].reshape(20, 3)
        events = [(f"{sessions[day].date} 14:00", None, str(n)) for n, own in enumerate(days) for day in own]
        found += rates(sessions, events, jumped)["p"][1:].tolist()
    assert np.mean(np.array(found) <= 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300)


def test_an_event_that_brings_trades_does_not_seem_to_bring_jumps(sessions):
    """A price moves before 14:00 every day. The next trade comes at 14:03 after an event, else at 14:33."""
    sessions, fed = sessions[:60], [5, 20, 40]
    minutes = np.where(np.isin(range(60), fed), 14 * 60 + 5, 14 * 60 + 35)
    times = pd.to_datetime([session.midnight for session in sessions] + minutes * MINUTE, utc=True)
    tested = pd.DataFrame({"date": [session.day for session in sessions], "ticker": "A"})
    rows = tested.assign(time=times, gap=60.0 * (minutes - 13 * 60))
    events = calendar(sessions, *((f"{sessions[day].date} 14:00", None, "Fed") for day in fed))
    windows = Windows(events, sessions, 5 * MINUTE)
    for gaps, expected in ((rows["gap"], [1, 1]), (301.0, [1, 0])):
        found = windows.rates("jumps", Detections(rows.assign(gap=gaps), [tested], windows), 0)[0]
        assert [found["rate"], found["other_rate"]] == expected


def test_a_run_labels_detections_and_new_events_repeat_no_test(run_study, tmp_path, capsys):
    rows = pd.concat([trades(ticker, day, 1000) for ticker in TICKERS[:4] for day in DAYS])
    rows["price"] *= np.where(rows["time"].between(f"{DAYS[2]} 14:02", f"{DAYS[2]} 16:00"), 1.02, 1)
    rows.to_csv(tmp_path / "trades.csv", index=False)
    only = ["jumps", "cojumps", "semicov", "dle"]
    settings = {"dle.min_trades": 500, "cojumps.alpha": 0.01}
    assert "event" not in run_study(tmp_path / "trades.csv", settings, only=only).table("jumps")
    events = [[DAYS[2], "14:00", "", LABEL], [DAYS[2], "13:58", "B", "Own"], [DAYS[2], "14:06", "C", "Late"]]
    events += [["2020-01-02", "", "", "Early"], [DAYS[0], "", "Z", "Unknown"]]
    pd.DataFrame(events, columns=["date", "time", "ticker", "label"]).to_csv(tmp_path / "e.csv", index=False)
    results = run_study(tmp_path / "trades.csv", settings | {"market.events": tmp_path / "e.csv"}, only=only)
    assert set(computed(tmp_path / "out")) == {"event_file", "events", *(f"{a}_at_events" for a in only)}
    assert any("market.events names Z" in warning for warning in results.warnings)

    expected = {"A": LABEL, "B": f"{LABEL}; Own", "C": LABEL, "D": LABEL}
    for name in ("jumps", "dle_events"):
        assert (
            results.table(name, columns=["event"]).dropna().set_index("ticker")["event"].to_dict() == expected
        )
    assert results.lazy("jumps")["event"].count().compute(scheduler="sync") == 4
    labelled = results.table("cojumps").query("test == 'return'").dropna(subset="event")
    assert labelled["time"].dt.strftime("%H:%M").tolist() == ["18:00", "18:05", "18:10"]
    assert labelled["reject"].tolist() == [False, True, False]
    assert set(results.table("semicov_top_days", start=DAYS[2], end=DAYS[2])["event"]) == {LABEL}

    assert any("not clearly more frequent" in text for text in findings(results))
    for name in ("event_rates", "top_cojumps", "largest_jumps", "semicov_top_days"):
        assert r'=\$x\textasciicircum{}\{\textless{}b\textgreater{}"Fed" \& 5\%\$' in results.latex(name)
    for name in ("cojump_paths", "semicov_paths"):
        svg = ElementTree.parse(io.StringIO(results.chart(name)._repr_svg_())).getroot()
        assert LABEL in "".join(svg.itertext())
    main(["show", results.out, "event_rates", "--csv"])
    assert f"'{LABEL}" in set(pd.read_csv(io.StringIO(capsys.readouterr().out))["label"])


def test_the_feds_statement_labels_the_dows_cojump(run_study, shared, tmp_path):
    (tmp_path / "events.csv").write_text("date,time,label\n2006-06-29,14:15,<i>FOMC\n")
    settings = {"market.events": tmp_path / "events.csv"}
    results = run_study(shared / "data/dow", settings, only=["cojumps"])
    found = results.table("cojumps").query("reject").dropna(subset="event")
    assert set(found["test"]) == {"return", "range", "fhll"}
    assert set(found["time"].dt.strftime("%F %H:%M")) <= {"2006-06-29 18:20", "2006-06-29 18:25"}
    assert set(found["event"]) == {"<i>FOMC"}
    html = page.render(Run(results))
    assert "&lt;i&gt;FOMC" in html
    assert "<i>FOMC" not in html
