# docs/configuration.md explains every key.
seed: 1
data_dir: data/raw

# Each chapter's parameters, for every study that does not set its own.
chapters:
  01_descriptive:
    frequencies: [daily, weekly]
    lags: 10
    granger_lags: 5
    acf_lags: 40
  02_garch:
    frequencies: [daily, weekly]
    law: t
    lags: 10
    horizon: 60
  03_ms_garch:
    frequencies: [daily, weekly]
    law: t
    horizon: 60
    starts: 36
    replications: 99
  04_rs_options:
    rate: 0.06
    dividend_yield: 0.0
    regimes: 2
    days: [25, 258]
    pairs: 10000

# How to read your own data/NAME.csv, where the file alone does not settle it. For example:
#   files:
#     NAME: {date_order: dmy, price_column: Adj Close, label: My share}
files: {}

studies:
  demo:
    title: Demo study
    note: >-
      The S&P 500 here is the daily sample of Kalovwe (2022). The NASDAQ Composite stands in for
      the other markets of that thesis. Both series come with the arch package.
    series:
      sp500: &sp500
        label: S&P 500
        bundled: sp500
        start: 2001-01-02
        end: 2017-12-29
        published_as: sp500
      nasdaq:
        label: NASDAQ
        bundled: nasdaq
        start: 2001-01-02
        end: 2017-12-29

  papers:
    title: The papers' own series
    note: >-
      These are public copies of the series in Kalovwe (2022). Where one differs from the sample
      of that thesis, the section on the data says how.
    on_request: true
    series:
      ftse100:
        label: FTSE 100
        files: [ftse100.csv]
        start: 2001-01-02
        end: 2017-12-29
        published_as: ftse100
        note: The thesis has 4,349 closes; the cause of the difference is unknown.
      sp500: *sp500
      nse20:
        label: NSE 20
        files: [nse20/2001-2020.csv]
        end: 2017-12-29
        published_as: nse20
        note: The thesis has 4,272 closes and their volumes, bought from the exchange.
      nse20_volume:
        label: NSE 20 (2007–2012)
        files:
          - nse_all_stocks/2007.csv
          - nse_all_stocks/2008.csv
          - nse_all_stocks/2009.csv
          - nse_all_stocks/2010.csv
          - nse_all_stocks/2011.csv
          - nse_all_stocks/2012.csv
        symbol: ^N20I
        duplicates: last # on each of the three dates, the earlier row is another day's, misdated
        published_as: nse20
        note: >-
          Stands in for the NSE 20 wherever volume is needed. It covers six of the seventeen
          years of the thesis, and its volume is that of the whole market.
      rut:
        label: Russell 2000
        files: [rut.csv]
        start: 2013-01-02
        end: 2022-01-21
        volume: false # the file's volume is not this index's own
        published_as: rut
      fb:
        label: Facebook
        files: [fb.csv]
        start: 2013-01-02
        end: 2022-01-21
        published_as: fb
      goog:
        label: Google
        files: [goog.csv]
        start: 2013-01-02
        end: 2022-01-21
        scale: 20
        published_as: goog
        note: Prices are multiplied by 20 to undo the split of 2022.
    chapters:
      01_descriptive:
        markets: [ftse100, sp500, nse20]
        volume_markets: [ftse100, sp500, nse20_volume]
        assets: [rut, fb, goog]
      02_garch:
        markets: [ftse100, sp500, nse20]
        volume_markets: [ftse100, sp500, nse20_volume]
      03_ms_garch:
        markets: [ftse100, sp500, nse20]
        volume_markets: [ftse100, sp500, nse20_volume]
      04_rs_options:
        markets: [rut, fb, goog]
