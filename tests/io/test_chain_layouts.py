"""One option chain in many layouts. Those of tests/cases are in test_cases.py."""

import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import regimevol as rv
from regimevol import pricing
from regimevol.cli import main

CASES = Path(__file__).parents[1] / "cases"
STRIKES = np.arange(1800.0, 2201, 50)
CALLS, PUTS = (
    pricing.black_scholes(0.5, 2000, STRIKES, 20, 0.0, kind)["price"].round(2).to_numpy()
    for kind in ("call", "put")
)
DATED = {"quote_date": "2023-06-19"}
TERMS = DATED | {"expiry": "2023-07-17"}


def rows(header, template, top=""):
    """A quote to a row. The last trade is stale."""
    lines = [
        template.format(
            k=k,
            t=t,
            T=t[0].upper(),
            b=p - 0.5,
            a=p + 0.5,
            m=p,
            last=2 * p,
            K=1000 * k,
            coin=p / 2000,
            lot=100 * p,
        )
        for t, prices in (("call", CALLS), ("put", PUTS))
        for k, p in zip(STRIKES, prices, strict=True)
    ]
    return "\n".join([*[top] * bool(top), header, *lines])


def sides(header, template, top=""):
    lines = [
        template.format(
            k=k,
            values=f"{c},{p}",
            c=f"{c - 0.5:.2f},{c + 0.5:.2f}",
            p=f"{p - 0.5:.2f},{p + 0.5:.2f}",
        )
        for k, c, p in zip(STRIKES, CALLS, PUTS, strict=True)
    ]
    return "\n".join([*[top] * bool(top), header, *lines])


def stacked(repeat):
    header, *lines = rows("Strike,Bid,Ask", "{k},{b},{a}").splitlines()
    return "\n".join(
        [
            "Expiry: July 17, 2023".join('""'),
            "Calls",
            header,
            *lines[:9],
            "Puts",
            *[header] * repeat,
            *lines[9:],
        ]
    )


def by_symbol(symbol):
    return rows("Contract,Last,Bid,Ask", symbol + ",{last},{b},{a}"), DATED


PLAIN = "date,expiry,type,strike"
LAYOUTS = {
    "banner": (sides(",LTP,BID,ASK,STRIKE,BID,ASK,LTP,", ',-,{c},"{k:,.2f}",{p},-,', "CALLS,,PUTS"), TERMS),
    "puts on the left": (sides("Bid,Ask,Strike,Bid,Ask", "{p},{k},{c}", "Puts,,,Calls,"), TERMS),
    "unnamed sides": (sides("Bid,Ask,Strike,Bid.1,Ask.1", "{p},{k},{c}"), TERMS),
    "strike first": (sides("Strike,Bid,Ask,Bid,Ask", "{k},{c},{p}", ",Call,,Put,"), TERMS),
    "brackets": (
        sides(
            "[QUOTE_UNIXTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]",
            "1687204800, 2023-06-19, 2000, 2023-07-17, {c}, {k}, {p}",
        ),
        {},
    ),
    "prefixes": (sides("Put Bid,Put Ask,Strike,callBid,callAsk", "{p},{k},{c}", '"As of 19 June 2023, expiring 17 July 2023"'), {}),
    "a type on each side": (sides("Type,Bid,Ask,Strike,Type,Bid,Ask", "Call,{c},{k},Put,{p}") + "\nDownloaded as of 06-19-2023 04:50pm CDT", {"expiry": "2023-07-17"}),
    "stacked": (stacked(True), DATED),
    "sections": (stacked(False), DATED),
    "occ": by_symbol("SPXW  230717{T}{K:08.0f}"),
    "polygon": by_symbol("O:SPX230717{T}{K:08.0f}"),
    "broker": by_symbol(".SPX230717{T}{k:g}"),
    "bars": by_symbol("$SPX|20230717|{k:.2f}{T}"),
    "bloomberg": by_symbol("SPX US 07/17/23 {T}{k:g} Index"),
    "thousands by the underlying": (rows(f"{PLAIN},price,spot", "20230619,20230717,{T},{K},{m},2000"), {}),
    "thousands by the symbol": (rows("date,symbol,strike,price", "2023-06-19,SPX 230717{T}{K:.0f},{K},{m}"), {}),
    "coins by their size": (rows(f"{PLAIN},mark,index_price", "1687132800,1689580800000,{t},{k},{coin},2000"), {}),
    "a coin's options in dollars": (rows("symbol,bid,ask,index_price", "ETH-17JUL23-{k:g}-{T},{b},{a},2000"), DATED | {"trading_week": "mon-fri"}),
    "a price that is the underlying's": (rows("Price,Type,Strike,Bid,Ask,Last", "2000,{t},{k},{b},{a},{last}"), TERMS),
    "other words for the spread": (rows("Type,Strike,PX_LAST,PX_BID,BID_SIZE,PX_ASK", "{t},{k},{last},{b},5,{a}"), TERMS),
    "a broker's times": (rows("underlying,type,strike,trade_date,bid_date,expiry,bid,ask", "SPX,{t},{k},1686000000000,1687190000000,2023-07-17,{b},{a}"), {}),
    "a vendor's strikes divided already": (rows("secid,date,exdate,cp_flag,strike_price,best_bid,best_offer", "1,20230619,20230717,{T},{k},{b},{a}"), {}),
    "one side's column": (sides("cBid,cAsk,Strike,pBid,pAsk,cValue,pValue", "1,2,{k},1,2,{values}"), TERMS | {"price_column": "cValue"}),
    "the date above another table": (sides("BID,ASK,Exp,Strike,BID,ASK", "{c},17 JUL 23,{k},{p}", "Quote on 6/19/23\nLAST,OPEN\n2000,1990\n17 JUL 23 (28) 100"), {}),
    "documented price": (rows(f"{PLAIN},price,bid,ask", "2023-06-19,2023-07-17,{t},{k},{m},1,2"), {}),
    "midpoint on request": (rows(f"{PLAIN},price,bid,ask", "2023-06-19,2023-07-17,{t},{k},{last},{b},{a}"), {"price": "mid"}),
    "named columns": (
        rows("Tag;Verfall;Art;Basis;Geld;Brief", "19.06.2023;17.07.2023;{T};{k:g};{b:.2f};{a:.2f}"),
        dict(zip((f"{role}_column" for role in ("date", "expiry", "type", "strike", "bid", "ask")), ("Tag", "Verfall", "Art", "Basis", "Geld", "Brief"), strict=True)),
    ),
    "no header": (rows("", "2023-06-19,2023-07-17,{t},{k},{m}"), {"columns": [*PLAIN.split(","), "price"]}),
}  # fmt: skip


@pytest.fixture
def path(tmp_path):
    return tmp_path / "chain.csv"


def assert_chain(quotes):
    terms = quotes[["kind", "strike"]].to_numpy().tolist()
    assert terms == [list(pair) for pair in itertools.product(("call", "put"), STRIKES)]
    np.testing.assert_allclose(quotes["price"], [*CALLS, *PUTS])
    found = quotes[["quote_date", "expiry", "days"]].astype(str).drop_duplicates()
    assert found.to_numpy().tolist() == [["2023-06-19", "2023-07-17", "20"]]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_chain(path, name):
    text, options = LAYOUTS[name]
    path.write_text(text)
    assert_chain(rv.read_quotes(path, **options))


@pytest.mark.parametrize(
    ("template", "message", "option"),
    [
        ("{K},{m}", "put-call parity.*--strike-scale", {"strike_scale": 0.001}),
        ("{k},{lot}", "whole contract.*`scale: 0.01`", {"scale": 0.01}),
    ],
)
def test_a_unit_in_doubt_is_refused_until_it_is_given(path, template, message, option):
    path.write_text(rows(f"{PLAIN},price", "2023-06-19,2023-07-17,{t}," + template))
    with pytest.raises(rv.DataError, match=rf"row 2: .*{message}"):
        rv.read_quotes(path)
    assert_chain(rv.read_quotes(path, **option))


def test_multiplied_strikes_of_calls_alone(path):
    def calls(header):
        path.write_text("\n".join(rows(header, "20230619,20230717,{T},{K},{m}").splitlines()[:10]))
        return rv.read_quotes(path)

    assert calls("date,exdate,cp_flag,strike_price,price")["strike"].tolist() == [*STRIKES]
    with pytest.raises(rv.DataError, match=r"hardly move with the strike.*--strike-scale"):
        calls(f"{PLAIN},price")


def test_coins_need_the_underlying_s_price(path):
    path.write_text(rows("instrument_name,mark_price", "ETH-17JUL23-{k:g}-{T},{coin}"))
    with pytest.raises(rv.DataError, match=r"row 2: .*in coins.*--underlying-column"):
        rv.read_quotes(path, **DATED)


def test_a_stale_trade_never_stands_in_for_a_missing_quote(path):
    good = rows(f"{PLAIN},last,bid,ask", "2023-06-19,2023-07-17,{t},{k},{last},{b},{a}")
    path.write_text(
        good + "\n2023-06-19,2023-07-17,c,2250,9,0,0\n2023-06-19,2023-07-17,c,2300,9,5,4"
    )
    with pytest.warns(rv.DataWarning) as caught:
        assert_chain(rv.read_quotes(path))
    assert [str(own.message).partition("with ")[2] for own in caught] == [
        "no price left out, first row 20.",
        "a bid above the ask left out, first row 21.",
    ]
    path.write_text(rows(f"{PLAIN},last,bid,ask", "2023-06-19,2023-07-17,{t},{k},{m},0,0"))
    with pytest.raises(rv.DataError, match=r"Every ask is zero.*--price"):
        rv.read_quotes(path)
    assert_chain(rv.read_quotes(path, price="last"))


def test_weekly_and_monthly_roots_with_one_expiry(path):
    weekly, monthly = (by_symbol(root + "230717{T}{K:08.0f}")[0] for root in ("SPXW", "SPX"))
    path.write_text(f"{weekly}\n{monthly}")
    with pytest.raises(rv.DataError, match=r"row 21: repeats.*`symbol: SPX` or `symbol: SPXW`"):
        rv.read_quotes(path, **DATED)
    assert_chain(rv.read_quotes(path, symbol="SPXW", **DATED))


def test_check_shows_how_a_chain_was_read(path, tmp_path, capsys):
    path.write_text(rows("Contract,Last,Bid,Ask", "SPX230717{T}{K:08.0f},{last},{b},{a}"))
    assert main(["check", str(path)]) == 1
    assert "--quote-date" in capsys.readouterr().err
    assert main(["check", str(path), "--quote-date", "2023-06-19"]) == 0
    text = capsys.readouterr().out
    assert "18 quotes (9 calls and 9 puts) of 2023-06-19, expiring 2023-07-17 with 20" in text
    assert "the price is the midpoint of 'Bid' and 'Ask'" in text
    assert main(["check", str(path), "--quote-date", "2023-06-19", "--csv"]) == 0
    assert_chain(pd.read_csv(io.StringIO(capsys.readouterr().out)))

    closes = pd.Series(
        2000.0, pd.date_range(end="2023-06-19", periods=60, name="date"), name="close"
    )
    closes.to_csv(tmp_path / "p.csv")
    both = ["check", str(tmp_path / "p.csv"), "--quotes", str(path), "--quote-date", "2023-06-19"]
    assert main([*both, "--price", "last"]) == 0
    text = capsys.readouterr().out
    assert "with 28 trading days to run" in text
    assert "'Last', the last trade" in text
    assert main([*both, "--quotes-price-column", "Mark"]) == 1
    assert "there is no column 'Mark'" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["bloomberg_ticker_column.xlsx", "cboe_2019_title.csv"])
def test_tickers_of_contracts_and_titles_with_numbers(name):
    quotes = rv.read_quotes(CASES / f"quotes_{name}")
    assert quotes["kind"].tolist() == ["call"] * 11 + ["put"] * 11
    assert set(quotes["quote_date"].astype(str) + quotes["expiry"].astype(str)) == {
        "2023-03-082023-04-14"
    }
    assert quotes["price"][[0, 11]].tolist() == pytest.approx([57.27, 7.27])
    assert "bloomberg" in name or (quotes["underlying"] == 1000).all()


def test_a_ticker_for_each_contract_in_an_unknown_spelling(tmp_path):
    (path := tmp_path / "q.csv").write_text(
        rows("ticker,type,strike,bid,ask", "X{T}{k:.0f}.U,{t},{k},{b},{a}")
    )
    assert len(rv.read_quotes(path, **TERMS)) == 18


def test_two_chains_on_a_sheet_are_never_merged(tmp_path):
    file = CASES / "quotes_two_chains_under_spot_block.xlsx"
    with pytest.raises(rv.DataError, match=r"rows 6 and 20.*--header-row"):
        rv.read_quotes(file)
    assert rv.read_quotes(file, header_row=6)["strike"].tolist() == [*range(950, 1051, 10)]
    assert rv.read_quotes(file, header_row=20)["strike"].max() < 100

    # At like strikes, only the titles show that these are not two expiries of one chain.
    def table(title, expiry):
        return rows("expiry,type,strike,bid,ask", expiry + ",{t},{k},{b},{a}", f"{title}\n") + "\n"

    path = tmp_path / "q.csv"
    path.write_text(table("AAA options", "2023-07-17") + table("AAA options", "2023-08-21"))
    assert len(rv.read_quotes(path, **DATED)) == 36
    path.write_text(table("AAA options", "2023-07-17") + table("BBB options", "2023-08-21"))
    with pytest.raises(rv.DataError, match="different underlyings"):
        rv.read_quotes(path, **DATED)
    assert len(rv.read_quotes(path, header_row=3, **DATED)) == 18


@pytest.mark.parametrize(
    ("header", "future", "option"),
    [
        (
            "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,OPEN,HIGH,LOW,CLOSE,SETTLE_PR,CONTRACTS,VAL_INLAKH,OPEN_INT,CHG_IN_OI,TIMESTAMP,",
            "FUTIDX,NIFTY,17-Jul-2023,0,XX,1,1,1,2001,2001,50,1,1,1,19-JUN-2023,",
            "OPTIDX,NIFTY,17-Jul-2023,{k},{T}E,0,0,0,{p},1,{n},1,1,1,19-JUN-2023,",
        ),
        (
            "TradDt,BizDt,Sgmt,Src,FinInstrmTp,FinInstrmId,ISIN,TckrSymb,SctySrs,XpryDt,FininstrmActlXpryDt,StrkPric,OptnTp,FinInstrmNm,OpnPric,HghPric,LwPric,ClsPric,LastPric,PrvsClsgPric,UndrlygPric,SttlmPric,OpnIntrst,ChngInOpnIntrst,TtlTradgVol",
            "2023-06-19,2023-06-19,FO,NSE,IDF,1,,NIFTY,,2023-07-17,2023-07-17,,,NIFTY23JULFUT,1,1,1,2001,1,1,2000,1,1,1,50",
            "2023-06-19,2023-06-19,FO,NSE,IDO,2,,NIFTY,,2023-07-17,2023-07-17,{k},{T}E,NIFTY23JUL{k:.0f}{T}E,0,0,0,{p},1,1,2000,1,1,1,{n}",
        ),
    ],
    ids=["until July 2024", "since"],
)
def test_nse_indias_daily_file_loses_its_untraded_strikes(header, future, option, tmp_path):
    lines = [
        option.format(k=k, T=kind, p=price if k > 1800 else 999, n=7 * (k > 1800))
        for kind, prices in (("C", CALLS), ("P", PUTS))
        for k, price in zip(STRIKES, prices, strict=True)
    ]
    (path := tmp_path / "fo.csv").write_text("\n".join([header, future, *lines]))
    with pytest.warns(rv.DataWarning, match=r"2 quote\(s\) with no trade that day"):
        quotes = rv.read_quotes(path)
    assert quotes["price"].tolist() == [*CALLS[1:], *PUTS[1:]]
    assert set(quotes["days"]) == {20}
