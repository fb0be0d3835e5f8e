"""Whether local maxima that fit about equally well tell different stories about today."""

from collections.abc import Iterator, Mapping

import pandas as pd

import regimevol as rv
from regimevol.report import Chapter, Panel, Sample, fixed, listed, number, tally

_CLOSE, _MOST_SHOWN = 3.0, 4  # in log-likelihood; and maxima of one fit
_OTHER_REGIME = 0.2
_OTHER_VOLATILITY = 0.1
_FIT = ["series", "model"]


def describe(
    sample: Sample, fits: Mapping[str, Mapping[Sample, rv.RegimeFit]]
) -> Iterator[dict[str, object]]:
    """A row for each fit that converged, and for each of its close rivals."""
    for name, own in fits.items():
        fit = own[sample]
        model = own[sample].model
        if not fit.converged or not isinstance(model, rv.MSGARCH | rv.RegimeSwitching):
            continue
        close = fit.peaks[fit.peaks["loglik"] > fit.loglik - _CLOSE].head(_MOST_SHOWN)
        for peak, row in close.iterrows():
            there = model.filter(sample.returns, row[fit.params.index])
            volatility = there.forecast(1)["volatility"].item()
            yield {
                "model": name,
                "peak": peak,
                "below_best": fit.loglik - row["loglik"],
                "starts": int(row["starts"]),
                "duration_1": row["duration_1"],
                "duration_2": row["duration_2"],
                "regime_2_today": there.filtered[2].iloc[-1],
                "annual_volatility_percent": 100 * sample.root_year * volatility,
                "var_percent": 100 * rv.value_at_risk(there, [0.01])["value_at_risk"].item(),
            }


def show(chapter: Chapter, peaks: pd.DataFrame, panel: Panel) -> None:
    stays = peaks[["duration_1", "duration_2"]].map(lambda value: number(value, 3))
    shown = {
        "Log L below the best": fixed(peaks["below_best"], 1),
        "Starts": peaks["starts"].map(str),
        f"Durations ({panel.period}s)": stays["duration_1"] + " and " + stays["duration_2"],
        "Regime 2 today": peaks["regime_2_today"].map("{:.0%}".format),
        "Volatility (% a year)": fixed(peaks["annual_volatility_percent"], 1),
        "1% VaR (%)": fixed(peaks["var_percent"], 2),
    }
    index = pd.MultiIndex.from_frame(peaks[[*_FIT, "peak"]], names=["Series", "Model", "Maximum"])
    chapter.table(
        "peaks",
        peaks,
        f"Each fit and its close rivals, for {panel.title}.",
        shown=pd.DataFrame(shown).set_axis(index),
        note=f"Up to {_MOST_SHOWN} local maxima within {_CLOSE:g} of the best log-likelihood. The "
        f"probability is filtered, and the volatility and Value at Risk are for the next "
        f"{panel.period}.",
    )


def say_stories(chapter: Chapter, peaks: pd.DataFrame) -> None:
    fits = peaks.groupby(_FIT, sort=False)
    rivalled = fits.size() > 1
    if not rivalled.any():
        chapter.say("The search found no close rival to any of these fits.")
        return
    probability = fits["regime_2_today"]
    volatility = fits["annual_volatility_percent"]
    low = probability.min()[rivalled]
    high = probability.max()[rivalled]
    differs = high - low > _OTHER_REGIME
    gaps = (volatility.max() / volatility.min() - 1)[rivalled]
    cases = [
        f"from {low[key]:.0%} to {high[key]:.0%} for {key[0]} ({key[1]})"
        for key in differs.index[differs]
    ]
    regime = (
        f"Today's probability of regime 2 then ranges {listed(cases)}, so the data leave it open."
        if cases
        else f"They agree on today's regime to within {_OTHER_REGIME:g} in probability."
    )
    verdict = "also disagree" if cases else "disagree"
    chapter.say(
        f"There is a close rival in {tally(rivalled, 'fits')}. {regime} Their next volatilities "
        + (f"{verdict}, by" if gaps.max() > _OTHER_VOLATILITY else "differ by")
        + f" up to {gaps.max():.0%}.",
        headline=bool(cases),
    )
