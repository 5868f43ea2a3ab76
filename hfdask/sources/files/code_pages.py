"""How likely some bytes are to have been written in a code page, from the text that it makes of them.

Most bytes are valid in several code pages, but only the right one gives the characters that its language
uses most. Each character gets a rough probability: its class's share of text, over the size of the class.
"""

import math
import re
from typing import NamedTuple

from hfdask.sources.vocabulary import meanings, plain

_MOST_WORDS = 300
_KNOWN_NAME = 1e4  # how much likelier a word is for being the name of a column
_LETTER = 1 / 30  # of an alphabet
_UNUSUAL_LETTER = 4e-3  # a second accent in a row, or a sign such as the euro's
_MISPLACED = 1e-4  # a rare sign, a capital after a small letter, or two alphabets in one word
_FREQUENT = 3e-3  # one of the 150 or so characters that make up half the text of market data
_RARE = 1e-6  # outside the first level of a national standard
_SELDOM_USED = {"mac_roman": 0.01, "cp850": 0.01}


class _Script(NamedTuple):
    frequent: str
    first_level: range  # of the two bytes, as one number
    each: float  # the probability of a character in that level
    lowest_second_byte: int = 0


_PUNCTUATION = "（）：，、。％－／\u3000"
_SCRIPTS = {
    "gb18030": _Script(
        "日期时间分秒年月开盘收最高低新价格成交量额金数据来源股票证券代码名称简合约买卖一二三笔手均涨跌幅振换率持仓结算"
        "昨今前后复权市场易所类型方向性质现总值指上海深圳中国平安银行科技电子集团有限公司份业大华东南北信通达元万亿"
        "币人民货基债线序号单位备注主力连续螺纹钢铜铁油豆石化工能医药生物酒茅台招商发展",
        range(0xB0A1, 0xD7FA),
        0.45 / 3755,
        0xA1,
    ),
    "cp950": _Script(
        "日期時間分秒年月開盤收最高低新價格成交量額金數據資料來源股票證券代碼號名稱簡契約買賣一二三筆張口均漲跌幅差率"
        "未平倉沖銷結算昨今前後市場易所類別方向商品到份週總值指台臺灣積電中華國銀行科技子集團有限公司業大東南北信元千萬"
        "億幣貨基債線序單位備註近遠鴻海聯發富邦泰光鋼塑化工生醫加權選擇履段般揭示",
        range(0xA440, 0xC67F),
        0.45 / 5401,
    ),
    "cp932": _Script(
        "日付時刻間分秒年月始値高安終現在出来売買代金価格約定数量株式銘柄名称市場東証券取引所気配前比率調整後限先物指経"
        "平均円千万億単位番号種別区歩合計残建玉清算基準本国銀行電産業工自動車三菱井住友大中小新商事会社期寄夜提供元",
        range(0x889F, 0x9873),
        0.3 / 2965,
    ),
    "cp949": _Script(
        "일자날짜시간각분초년월가고저종현재거래량대금체결수주식목코드명매도호잔전비등락률장지선물삼성전기업은행한국원천만"
        "억단위번구합계정산준미약이에스케엘화학차동공사증권보험제당상하총액",
        range(0xB0A1, 0xC8FF),
        0.45 / 2350,
        0xA1,
    ),
}


def likelihood(text: str, code_page: str) -> float:
    """The log likelihood of the words that are not ASCII, to compare with that of another code page."""
    cells = (cell[:100] for cell in re.split(r"[\x00-\x2f\x3a-\x3f]", text) if not cell.isascii())
    words = list(dict.fromkeys(cells))[:_MOST_WORDS]
    names = {name for name in re.findall(r"\w+", " ".join(words)) if not name.isascii() and meanings(name)}
    chances = [_chance(word, i, code_page) for word in words for i in range(len(word))]
    chances += [_KNOWN_NAME for name in names if len(plain(name)) > 1]
    return sum(map(math.log, [*chances, _SELDOM_USED.get(code_page, 1)]))


def _chance(word: str, i: int, code_page: str) -> float:
    before, character, after = word[max(i - 1, 0) : i], word[i], word[i + 1 : i + 2]
    if character.isascii():
        return _MISPLACED if before.islower() and character.isupper() and not before.isascii() else _LETTER
    if code_page in _SCRIPTS:
        is_inside_latin = _is_latin(before) and _is_latin(after)
        return _RARE if is_inside_latin else _ideograph(character, code_page)
    if not character.isalpha():
        return _UNUSUAL_LETTER if character in "€£¥°©®–—‘’“”№\u00a0" else _MISPLACED
    if before.islower() and character.isupper():
        return _MISPLACED
    if code_page == "cp1251":
        is_russian = "А" <= character <= "я" or character in "ёЁіїє"
        return _LETTER if is_russian and not _is_latin(before) and not _is_latin(after) else _MISPLACED
    if character.lower() not in "áàâãäåæçéèêëíîïñóòôõöøúùûüßµ":
        return _MISPLACED
    return _LETTER if before.isascii() else _UNUSUAL_LETTER


def _is_latin(character: str) -> bool:
    return character.isascii() and character.isalpha()


def _ideograph(character: str, code_page: str) -> float:
    script = _SCRIPTS[code_page]
    if character in script.frequent + _PUNCTUATION or (code_page == "cp932" and "ぁ" <= character <= "ー"):
        return _FREQUENT
    if code_page == "cp932" and "ｦ" <= character <= "ﾟ":  # kana of half width, which take one byte
        return _UNUSUAL_LETTER
    code = int.from_bytes(character.encode(code_page, "ignore"))
    is_first_level = code in script.first_level and code & 255 >= script.lowest_second_byte
    return script.each if is_first_level or "０" <= character <= "ｚ" else _RARE
