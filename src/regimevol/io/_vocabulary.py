"""What vendors call their columns and months, in the languages that they commonly use."""

import re
import unicodedata


def header_key(name: str) -> str:
    """In lower case, without accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("\u0131", "i"))
    return re.sub(r"[\W_]", "", letters)


def loose_key(name: str) -> str:
    """Also without a number in front, or a unit or currency behind: "4. Close (USD)"."""
    if re.match(r"\s*vol\s*[(\[]", name, re.I):  # "Vol (30d)" is a volatility
        return header_key(name)
    text = re.sub(r"^\s*\d+[a-z]?\.\s|[(\[].*[)\]]", "", unicodedata.normalize("NFKC", name))
    return header_key(re.sub(r"(?:\s+in)?[\s_]+(?:USD|EUR|GB[Pp]|JPY|CHF|INR|KES)\s*$", "", text))


SPELLINGS: set[str] = set()  # with their accents, which tell one code page from another


def _keys(words: str) -> tuple[str, ...]:
    SPELLINGS.update(words.split())
    return tuple(map(header_key, words.split()))


ADJUSTED = _keys("""
    adjclose adjustedclose adjusted closeadj ber.schluss clôtureajustée cierreajustado
    fechamentoajustado 調整後終値 終値調整値
""")
# In order of preference.
HEADERS = {
    "date": _keys("""
        date datetime timestamp tradedate observationdate day dates tradingdate
        datum fecha data dato tarih tanggal ngày päivämäärä дата 日付 日付け データ日付 年月日
        日期 交易日期 날짜 일자 تاريخ التاريخ
    """),
    "time": _keys("time uhrzeit zeit heure hora ora czas время 時刻 时间 時間"),
    "price": _keys("""
        close closelast closeprice closingprice price dayprice last lastprice pxlast
        schlusskurs schluss zuletzt letzter kurs clôture fermer dernier cours cierre último precio
        fechamento preço chiusura prezzo slotkoers laatste koers stängningskurs senaste
        zamknięcie ostatnio kapanış şimdi terakhir lầncuối закрытие ценазакрытия цена
        終値 收盘 收盘价 收盤 收盤價 收市 종가 آخرسعر
    """)
    + ADJUSTED,
    "rate": _keys("rate yield close price"),
    "volume": _keys("""
        volume vol totalvolume sharestraded volumen stück volumi volym wolumen hacim
        объем объём 出来高 成交量 交易量 成交股數 거래량
    """),
    "symbol": _keys("symbol ticker code símbolo тикер コード 代码"),
}
RETURNS = _keys("""
    return returns ret logreturn logreturns logret simplereturn simplereturns dailyreturn
    dailyreturns pctchange rendite rendement rendimiento retorno доходность 收益率 収益率
""")
NOT_CLOSES = RETURNS + _keys("""
    open high low change eröffnung hoch tief ouverture haut bas apertura máximo mínimo abertura
    始値 高値 安値 开盘 最高 最低
""")
KNOWN = {key for keys in HEADERS.values() for key in keys} | set(NOT_CLOSES)

_MONTHS = """
    january januar jänner janvier enero janeiro gennaio januari январь января
    february februar février febrero fevereiro febbraio februari февраль февраля
    march märz mrz mars marzo março maart mrt март марта
    april avril abril aprile апрель апреля
    may mai mayo maio maggio mei maj май мая
    june juni juin junio junho giugno июнь июня
    july juli juillet julio julho luglio июль июля
    august août agosto augustus augusti август августа
    september septembre septiembre setembro settembre сентябрь сентября
    october oktober octobre octubre outubro ottobre октябрь октября
    november novembre noviembre novembro ноябрь ноября
    december dezember décembre diciembre dezembro dicembre декабрь декабря
"""


def _month_numbers() -> dict[str, int]:
    """Every name, and each abbreviation of three letters or more that only one month has."""
    found: dict[str, set[int]] = {}
    for number, line in enumerate(_MONTHS.strip().splitlines(), 1):
        for name in _keys(line):
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(number)
    return {name: numbers.pop() for name, numbers in found.items() if len(numbers) == 1}


MONTHS = _month_numbers()
