"""Closing lines, code pages and .asc files."""

import pytest

from hfdask import sources
from hfdask.errors import InputError
from hfdask.sources.files.encoding import decode
from tests.sources.plain import assert_same, epoch, layout_of, load, trades, write

ROWS = trades(40, tickers=["AAA", "ENDP"])
SHAPES = {
    "ticker first": ROWS.to_csv(index=False),
    "time first": ROWS[["time", "price", "size", "ticker"]].to_csv(index=False, sep=";"),
    "epoch": ROWS.assign(time=epoch(ROWS["time"], "ms"))[["time", "ticker", "price", "size"]].to_csv(
        index=False
    ),
    "blanks": ROWS.to_csv(index=False, sep=" ", date_format="%Y-%m-%dT%H:%M:%S.%f"),
}
FOOTERS = [
    "EOF",
    "END",
    "<EOF>",
    "*** End of file ***",
    "80",
    "80 rows",
    "(80 row(s) affected)",
    "1,080 records exported",
    "Rows: 80",
    "Count,80",
    "Total,,,51234",
    "TRAILER|20240116|80",
    "Source: Some Vendor, Inc., 2024",
    "Downloaded from a vendor as of 01-17-2024 10:15am CST",
    "Generated 2024-01-17 10:15:00",
    "© 2024 Vendor",
    "www.example.com",
    "数据来源:通达信",
    "資料來源：臺灣證券交易所",
    "共80条",
    "----------",
    "=====\n\nPrices are delayed.\nAll rights reserved, 2024\nEND",
]


@pytest.mark.parametrize("footer", FOOTERS)
def test_a_closing_line_is_counted_and_left_out(tmp_path, footer):
    for (name, content), ending in zip(
        [*SHAPES.items()] * 2, ["\n", "", "\r\n", "", "", "\n", "", "\n"], strict=True
    ):
        found = load(write(tmp_path / f"{name}.csv", content + footer + ending))
        assert_same(found, ROWS)
        assert found.attrs["unplaced"] == {"not_a_price": len(footer.replace("\n\n", "\n").split("\n"))}


def test_a_credit_in_another_code_page_below_plain_rows(tmp_path):
    rows = trades(3000)
    assert_same(load(write(tmp_path / "t.csv", rows.to_csv(index=False) + "数据来源:通达信\n", "gbk")), rows)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ticker", ["AAA", "ZZZ", "BRK.B"])
def test_a_row_cut_at_any_byte_is_an_error(tmp_path, shape, ticker):
    row = SHAPES[shape].splitlines()[-1].replace("ENDP", "AAA").replace("AAA", ticker)
    separator = {"time first": ";", "blanks": " "}.get(shape, ",")
    for length in range(1, row.rindex(separator) + 1):
        with pytest.raises(InputError, match="line 82"):
            load(write(tmp_path / "t.csv", SHAPES[shape] + row[:length]))


@pytest.mark.parametrize("ticker", ["SUM", "END", "KO US Equity", "平安银行"])
def test_the_only_row_of_a_ticker_is_no_closing_line(tmp_path, ticker):
    content = (
        ROWS.assign(time=epoch(ROWS["time"], "ms")).to_csv(index=False) + f"{ticker},1705438000000,50,1\n"
    )
    assert ticker in set(load(write(tmp_path / "t.csv", content))["ticker"])


def test_a_cut_row_above_a_closing_line_is_an_error(tmp_path):
    with pytest.raises(InputError, match="line 82"):
        load(write(tmp_path / "t.csv", SHAPES["ticker first"] + "AAA,2024-01-16 15:5\nEOF\n"))


WORDS = {
    "cp950": "台積電 鴻海 聯發科 中華電 國泰金 長榮 大立光 撮合時點,成交單價 到期月份(週別) 友達 華碩",
    "cp932": "トヨタ自動車 ソニー 任天堂 三菱商事 日立製作所 約定時刻,約定単価 ﾄﾖﾀ自動車 武田薬品 花王",
    "gb18030": "平安银行 贵州茅台 万科A 宁德时代 比亚迪 五粮液 撮合时点,成交单价 格力电器 隆基绿能",
    "cp949": "삼성전자 현대차 카카오 네이버 체결시각,체결단가 셀트리온",
    "cp1251": "Сбербанк ГАЗПРОМ Лукойл Инструмент,Сделка",
    "cp1252": "Nestlé L'Oréal AÇÃO Negócios Münchener Stückzahl Mærsk Telefónica Cotação Größe €",
}


@pytest.mark.parametrize("code_page", WORDS)
def test_a_code_page_is_told_from_one_unknown_word(code_page):
    texts = [f"time,name,price\n2024-01-16 10:00:00,{word},5\n" for word in WORDS[code_page].split()]
    assert [decode(text.encode(code_page), None)[1] for text in texts] == texts


def test_asc_is_data_unless_it_is_a_signature(tmp_path):
    signature = (
        "-----BEGIN PGP SIGNATURE-----\n\niQEzBAABCAAdFiEE 12 34\n=ab12\n-----END PGP SIGNATURE-----\n"
    )
    with pytest.raises(sources.PassOver, match="a signature"):
        layout_of(write(tmp_path / "AAA.ASC.asc", signature))
    write(tmp_path / "AAA.ASC", trades().drop(columns="ticker"))
    assert_same(load(tmp_path), trades())
