"""Portfolio weights and firm characteristics, as people type them."""

import io

import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from hfdask.sources import read_characteristics, read_weights
from tests.sources.plain import write

LONG = "portfolio,ticker,weight\nmine,NA,1.25\nmine,000001,-0.25\n"
WEIGHTS = {
    "long": LONG,
    "UTF-16 with tabs": LONG.replace(",", "\t").encode("utf-16"),
    "title, blanks and decimal commas": "My book;;\n\n" + LONG.replace(",", ";").replace(".", ",") + ";;\n",
    "percent and brackets": "Symbol, Weight\nNA, 125%\n000001, (25%)\nSource: my own desk\n",
    "a total and a row of dashes": "ticker,weight\n-,-\nNA,1.25\n000001,-0.25\nTotal,1\n",
    "no header": "NA,1.25\n000001,-0.25\n",
    "a column per portfolio": "ticker,mine\nNA,1.25\n000001,-0.25\n",
    "a column per ticker": "portfolio,NA,000001\nmine,1.25,-0.25\n",
    "Parquet": pd.DataFrame({"ticker": ["NA", "000001"], "weight": [1.25, -0.25]}).to_parquet(),
}


@pytest.mark.parametrize("name", WEIGHTS)
def test_weights(tmp_path, name):
    found = read_weights(str(write(tmp_path / "mine.csv", WEIGHTS[name])))
    assert found.drop(columns="date").to_numpy().tolist() == [["mine", "NA", 1.25], ["mine", "000001", -0.25]]
    assert found["date"].isna().all()


def test_dated_weights_in_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    dates, content = pd.to_datetime(["2024-01-02", "2024-02-01"]), io.BytesIO()
    pd.DataFrame({"AAA": [0.5, 1], "W": [0.5, None]}, index=dates).to_excel(content)
    found = read_weights(str(write(tmp_path / "mine.xlsx", content.getvalue())))
    expected = [[dates[0], "AAA", 0.5], [dates[1], "AAA", 1], [dates[0], "W", 0.5]]
    assert found[["date", "ticker", "weight"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ticker,weight\nA,0.5\nB,half\n", "line 3: 'half' is not a number"),
        ("ticker,weight\nA,0.5\nB,\n", "line 3: the weight is missing"),
        ("ticker,weight\nA,0.5\n\nA,0.5\n", "line 4: a ticker is given a second weight"),
        ("ticker,weight\nA,0.5\nB,0,5\n", "line 3: .* more cells than the header"),
        ("date,ticker,weight\n03/04/2020,A,1\n", "line 2: nothing in the file tells the day from the month"),
        ("date,ticker,weight\n2020-02-30,A,1\n", "line 2: the date cannot be read"),
        ("portfolio,ticker\nmine,A\n", "Name them ticker and weight"),
        ("", "no rows"),
    ],
)
def test_faults_in_weights(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"w\.csv.*{message}"):
        read_weights(str(write(tmp_path / "w.csv", content)))


def test_characteristics(tmp_path):
    content = (
        "Firms in 2024\nName;Ticker;Größe;Sector\nNa Inc;NA;1.234,5;Banks\nOn Co;ON;n/a;banks\n"
        "True Ltd;TRUE;7,5;Tech\nOne SA;000001;8;\n"
    )
    found = read_characteristics(str(write(tmp_path / "firms.csv", content, "cp1252")))
    assert list(found.index) == ["NA", "ON", "TRUE", "000001"]
    np.testing.assert_array_equal(found["Größe"], [1234.5, np.nan, 7.5, 8])
    np.testing.assert_array_equal(found["Sector=Tech"], [0, 0, 1, np.nan])
    assert (found.shape[1], found.attrs["unusable"]) == (2, ["Name"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ticker,size\nA,1\nB,2\nC,big\n", "line 4: 'big' is not a number, in column 'size'"),
        ("ticker,size\nA,1\nA,2\n", "line 3: a ticker has a second row"),
        ("A,1\nB,2\n", "no header"),
    ],
)
def test_faults_in_characteristics(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_characteristics(str(write(tmp_path / "firms.csv", content)))
