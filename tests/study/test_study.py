import codecs
import datetime
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask import SettingsError, Study
from hfdask.study.base import duration, nanoseconds

FILE = 'out = "results"\n[data]\npaths = ["ticks", "s3://bucket/x"]\n[market]\nindex = "ÖN"\n'


@pytest.mark.parametrize(
    "content",
    [
        FILE.encode(),
        codecs.BOM_UTF8 + FILE.encode(),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-be"),
        FILE.encode("cp1252"),
        FILE.replace("\n", "\r\n").encode(),
        FILE.replace("\n", "\r").encode(),
        FILE.replace(" = ", "\xa0=\xa0").encode(),
    ],
)
def test_a_study_file_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "study.toml").write_bytes(content)
    study = Study.from_file(tmp_path / "study.toml")
    assert study.market.index == "ÖN"
    assert study.data.paths == (str(tmp_path / "ticks"), "s3://bucket/x")
    assert study.out == str(tmp_path / "results")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[measures]\ninterval = 5min\n", "needs quotes"),
        ("[measures]\ninterval = “5min”\n", "curly quotes"),
        ('[data]\npaths = ["C:\\Users\\x"]\n', "Windows paths"),
        ("[mesures]\n", "Did you mean 'measures'"),
        ("[market]\nindex = 7203\n", "put it in quotes"),
        ("#" * 5_000_000, "at most 4 MB"),
    ],
    ids=range(6),
)
def test_a_bad_study_file_is_named_with_the_remedy(tmp_path, content, message):
    (tmp_path / "study.toml").write_text(content, encoding="utf-8")
    with pytest.raises(SettingsError, match=rf"study\.toml: .*{message}"):
        Study.from_file(tmp_path / "study.toml")


@pytest.mark.parametrize(
    "ticker", ["NA", "true", "ON", "000001", "7203", "1e5", "inf", "BRK.B", "2020-01-01"]
)
def test_a_ticker_given_with_set_stays_text(ticker):
    study = Study().with_settings([f"market.index={ticker}", f"data.tickers={ticker}"])
    assert study.market.index == ticker
    assert study.data.tickers == (ticker,)


def test_set_takes_toml_values_and_lists_without_quotes():
    study = Study().with_settings(
        ["data.start=2020-03-04", "clean.outliers=false", "data.tickers=[A, 000001]"]
    )
    assert study.data.start == datetime.date(2020, 3, 4)
    assert study.clean.outliers is False
    assert study.data.tickers == ("A", "000001")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("market.calender=XLON", "Did you mean 'calendar'"),
        ("calendar=XLON", "Did you mean 'market.calendar'"),
        ("measures.interval=5", "a whole number and a unit"),
        ("measures.interval=0s", "longer than zero"),
        ("jumps.alpha=5", "less than 1"),
        ("data.start=03/04/2020", "2020-03-04"),
        ("market.hours=[9.30, 16]", "time of day"),
        ("market", "KEY=VALUE"),
    ],
)
def test_a_wrong_setting_says_what_to_write(assignment, message):
    with pytest.raises(SettingsError, match=message):
        Study().with_settings([assignment])


def test_changing_one_setting_leaves_the_others_unset():
    study = Study(measures={"interval": "1min"}).with_settings({"seed": 3})
    assert study.measures.model_fields_set == {"interval"}
    assert study.sampling.model_fields_set == set()
    assert pickle.loads(pickle.dumps(study)) == study


def test_a_study_rebuilt_from_its_record_asks_for_the_same_portfolios():
    for forecast, wanted in [({}, 0), ({"sizes": [5]}, 500), ({"portfolios": 7}, 7)]:
        assert Study(**Study(forecast=forecast).public_settings()).forecast.portfolios_per_size == wanted


def test_secrets_stay_out_of_what_is_shown_and_stored():
    study = Study(data={"storage_options": {"secret": "hunter2"}}, storage_options={"secret": "hunter2"})
    assert "hunter2" not in repr(study) + str(study.public_settings())


def test_out_shares_the_storage_options_of_data_on_the_same_protocol():
    data = {"paths": "s3://a/ticks", "storage_options": {"anon": True}}
    assert Study(data=data, out="s3://b/out").out_options() == {"anon": True}
    assert Study(data=data, out="out").out_options() == {}
    assert Study(data=data, out="s3://b/out", storage_options={}).out_options() == {}


@given(st.integers(1, 10**8))
def test_durations_round_trip(milliseconds):
    assert nanoseconds(duration(milliseconds * 10**6)) == milliseconds * 10**6
