# Why a computed number differs from the printed one. A number takes the first entry of its paper
# with a place in `rows` that it matches, by patterns as in a shell. With none, it is unexplained.
# No entry may cover a number that holds on the paper's own sample: it would hide a fault of ours.

kalovwe-2022:
  - cause: misprint
    reason: The sign is reversed. The rest of the column, or the data, has the other one.
    rows:
      - {table: "4.1", series: nse20, quantity: skewness}
      - {table: "4.7", series: ftse100, model: "*-normal", quantity: loglik}
      - {table: "4.13", series: sp500, model: "*-ged", quantity: alpha_2_1}
      - {table: "4.14", series: sp500, model: "*-normal", quantity: alpha_0_1}
  - cause: misprint
    reason: A digit is lost, added or shifted. The other printed values of the column imply ours.
    rows:
      - {table: "4.4", series: ftse100, model: returns, case: daily, quantity: jarque_bera}
      - {table: "4.8", series: nse20, model: ["*-normal", "*-t"], quantity: omega}
      - {table: "4.12", series: nse20, model: "*-t", quantity: bic}
      - {table: "4.26", series: rut, quantity: mu_2}
      - {table: "4.27", series: goog, quantity: alpha_1}
  - cause: misprint
    reason: The value contradicts the others of its column, as a sum or a criterion made from them.
    rows:
      - {table: "4.6", series: ftse100, model: "*-ged", quantity: alpha_1+beta_1}
      - {table: "4.12", series: sp500, model: "*-t", quantity: alpha_1_2+beta_2}
      - {table: "4.12", series: sp500, model: "*-ged", quantity: aic}
      - {table: "4.12", series: nse20, model: "*-normal", quantity: aic}
      - {table: "4.19", series: sp500, model: "*-ged", quantity: aic}
  - cause: misprint
    reason: The Ljung-Box statistics of the NSE 20's volume repeat those of its returns.
    rows:
      - {table: "4.4", series: nse20, model: log_volume_change, quantity: ljung_box}
  - cause: misprint
    reason: >-
      Every other estimate of the column is reproduced or close, and the same mean without volume
      is printed as −0.0010.
    rows:
      - {table: "4.21", series: sp500, case: daily, quantity: mu_1}
  - cause: misprint
    reason: >-
      The "Ged" column has the log-likelihood and criteria of the skewed law, but the coefficients
      of the symmetric one.
    rows:
      - {table: "4.12", series: ftse100, model: "*-ged", quantity: [alpha_*, beta_*, P_*]}
      - table: ["4.7", "4.8"]
        series: sp500
        model: "*-ged"
        quantity: [mu_1, lambda_1, omega, alpha_1, beta_1]
  - cause: misprint
    reason: The printed inputs give the other 25-day Facebook prices to the cent, but not these.
    rows:
      - {table: "4.28", series: fb, case: "days=25 strike=2[689]?"}
  - cause: method error
    reason: These Russell 2000 prices are those of 243 days to expiry, not of the stated 258.
    rows:
      - {table: "4.28", series: rut, model: [rs, rs-garch], case: days=258 *}
  - cause: unexplained
    reason: >-
      These are not the errors of the prices in Table 4.28, printed or computed. They may be over
      quotes that the thesis does not print.
    rows:
      - {table: "4.29"}
  - cause: method error
    reason: >-
      In each daily S&P 500 column, the printed estimates give some days a negative variance. Ours
      keep every variance positive.
    rows:
      - {table: ["4.15", "4.17"], series: sp500}
  - cause: local optimum in the paper
    reason: >-
      The S&P 500's δ is printed as zero and its other estimates are those without volume, so the
      search appears not to have moved δ. Our log-likelihood is higher.
    rows:
      - {table: "4.18", series: sp500}
  - cause: unexplained
    reason: >-
      The weekly S&P 500's δ is printed as −0.11, with no gain in likelihood. The same week's volume
      gives about +1.5 and a clear gain, and the last week's about −0.4.
    rows:
      - {table: "4.20", series: sp500}
  - cause: local optimum in the paper
    reason: >-
      On the thesis's sample, or nearly that, our log-likelihood is as high or higher. For most
      columns a climb from the printed estimates ends at the printed log-likelihood.
    rows:
      - {table: "4.11", series: sp500, model: ["*-normal", "*-ged"]}
      - {table: "4.12", series: sp500, model: ["*-normal", "*-ged"]}
      - {table: ["4.13", "4.14"], series: sp500}
      - {table: "4.14", series: ftse100}
  - cause: local optimum in the paper
    reason: >-
      The printed estimates are no peak of the likelihood on the same sample: a climb from them
      moves far, and ends no higher than ours.
    rows:
      - {table: "4.27", series: [fb, goog]}
  - cause: local optimum in the paper
    reason: >-
      On our daily FTSE 100, a climb from the printed estimates stays near them, about 10 below the
      highest peak. The sample differs too.
    rows:
      - {table: "4.13", series: ftse100, quantity: [alpha_*, beta_*, P_*]}
  - cause: another sample
    reason: >-
      The NSE 20's volumes were bought from the exchange. Ours are the whole market's, and cover
      six of the seventeen years.
    rows:
      - {series: nse20, model: ["*+volume*", log_volume_change]}
      - {series: nse20, table: "4.23"}
  - cause: another sample
    reason: Our NSE 20 has 4,224 closes, from another source than the thesis's 4,272.
    rows:
      - {series: nse20}
  - cause: another sample
    reason: >-
      The FTSE 100's volumes are not the thesis's: the variance of their changes is a third to a
      half lower.
    rows:
      - {series: ftse100, model: ["*+volume*", log_volume_change]}
  - cause: unexplained
    reason: >-
      The ADF lag is not stated. Ten lags fit the other markets, and the FTSE 100's weekly returns.
    rows:
      - {table: "4.4", series: ftse100, case: daily, quantity: adf}
  - cause: another sample
    reason: The weekly FTSE 100 returns are nearly the thesis's, but their moments differ slightly.
    rows:
      - {series: ftse100, case: weekly}
  - cause: another sample
    reason: >-
      The thesis has 54 more FTSE 100 closes. They appear to repeat the day before: 54 zero returns
      added to ours give its standard deviation and kurtosis.
    rows:
      - {series: ftse100}
  - cause: another sample
    reason: >-
      The weekly S&P 500 sample has 918 returns and so ends in August 2018, but no last day gives
      all the printed moments exactly.
    rows:
      - {series: sp500, case: weekly}

mitsui-satoyoshi-2006:
  - cause: local optimum in the paper
    reason: >-
      The likelihood has several peaks, and the printed mean log-likelihood is below the highest.
      A least or greatest value depends on the peak reached in a single window.
    rows:
      - {table: ["2", "3"]}

abhijit-2021:
  - cause: unexplained
    reason: >-
      At the highest volatilities the fixed thresholds score about 0.001 lower here. The thesis's
      stated 150 jumps a year would widen the gap.
    rows:
      - {table: "3.2", case: ["beta=0.7", "beta=0.8"], quantity: accuracy_fixed_0.99*}
  - cause: another sample
    reason: >-
      Our five-minute bars are made from one-minute bars of another source, so a few jumps and
      spells differ.
    rows:
      - {table: "5.?"}

bosire-2021:
  - cause: unexplained
    reason: >-
      The thesis does not state the unit of its volatility. Every mean and sd is 0.869 times ours in
      percent a year, and on that scale each log-likelihood is within 6. The states are the same.
    rows:
      - {model: hmm-*, quantity: [mean, sd, loglik, aic, bic]}
  - cause: unexplained
    reason: >-
      The thesis's posterior has φ nearer to 1, and where its μ is −0.016 or lower, a σ several
      times ours. Its code and its chains' diagnostics for the states are not available.
    rows:
      - {model: sv-mcmc-*, quantity: [mu, phi, sigma]}
  - cause: unexplained
    reason: >-
      The thesis's filter ends beyond the spread of ours over seeds, at times with a σ of 5 to 14.
      Its code is not available.
    rows:
      - {model: sv-smc-*, quantity: [mu, phi, sigma, ess]}

ngassima-2018:
  - cause: another sample
    reason: The public prices have seven returns fewer than the paper's, and a lower variance.
    rows:
      - {table: ["2", 3a, 3b]}
  - cause: unexplained
    reason: >-
      The paper does not define its realised variance. Against squared returns, its own estimates
      give an R² under 0.1.
    rows:
      - {quantity: r_squared}
  - cause: unexplained
    reason: >-
      Each printed BIC is hundreds below ours, although the paper's returns vary more, which would
      raise it. With zero returns kept, most joint fits have no maximum at all.
    rows:
      - {quantity: bic}
  - cause: unexplained
    reason: >-
      Every statistic has the other sign here. The paper does not say which days it forecasts, and
      its prices differ.
    rows:
      - {table: "5"}
