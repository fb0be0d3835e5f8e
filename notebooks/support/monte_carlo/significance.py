"""The tests of one model's pricing errors against another's."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import norm

from regimevol.report import Chapter, fixed, listed, pvalue, stacked, tally, wide
from support.chance import LEVEL, across_level, could_some, share_error, within_reach
from support.monte_carlo.errors import TREATMENTS, error_rates, in_order

FEWEST_EXPIRIES = 6  # for a p-value below 5%
RESAMPLES = 9999
_CASE = ["treatment", "series", "kind"]
_CLAIMS = {
    "Against B-S": "A fitted model has a lower RMSER than B-S",
    "Heavy tails": "The t distribution has a lower RMSER than the normal",
    "Regimes": "MS-GARCH has a lower RMSER than GARCH",
    "Other forms": "Another form of MS-GARCH has a lower RMSER than Gray's",
}


def contests(
    scored: pd.DataFrame, questions: Mapping[str, Sequence[tuple[str, str]]]
) -> Iterator[tuple[dict[str, object], pd.Series, pd.Series]]:
    """Each comparison's labels and Monte Carlo error, and the two models' errors by quote."""
    for case, own in in_order(scored, "kind").groupby(_CASE, sort=False):
        errors = own.pivot(index=["expiry", "quote"], columns="model", values="error")
        noise = error_rates(own, []).query("measure == 'RMSER'").set_index("model")["value_error"]
        about = dict(zip(_CASE, case, strict=True))
        for question, rivals in questions.items():
            for first, second in (pair for pair in rivals if set(pair) <= set(errors)):
                names = {"question": question, "first": first, "second": second}
                error = {"difference_error": np.hypot(noise[first], noise[second])}
                yield {**about, **names, **error}, errors[first], errors[second]


def holm(pvalues: pd.Series) -> pd.Series:
    """As in statsmodels, whose version spends a tenth of a second on collecting garbage."""
    rising = pvalues.reset_index(drop=True).sort_values()
    adjusted = (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1.0)
    return adjusted.sort_index().set_axis(pvalues.index)


def with_holm(tests: pd.DataFrame, case: Sequence[str] = _CASE) -> pd.DataFrame:
    """The p-values adjusted within each question, for one value of each column in `case`."""
    families = tests.groupby([*case, "question"])["pvalue"]
    return tests.assign(holm=families.transform(holm))


def with_errors(tests: pd.DataFrame) -> pd.DataFrame:
    """With the Monte Carlo errors of `stats.compare_errors` and `with_holm`.

    They come from the resampling and, where it is known, from the prices' `difference_error`.
    The bootstrap distribution is taken as normal.
    """
    sampled = tests["groups"] > np.log2(RESAMPLES)  # or else every exchange was tried
    of_pvalue = sampled * 2 * share_error(tests["pvalue"] / 2, RESAMPLES)
    sd = (tests["high"] - tests["low"]) / (2 * norm.ppf(0.975))
    of_end = sd * share_error(0.025, RESAMPLES) / norm.pdf(norm.ppf(0.975))
    moved = tests["difference_error"].fillna(0.0)
    slope = 2 * norm.pdf(norm.isf(tests["pvalue"] / 2)) / sd.where(sd > 0)
    of_pvalue = (of_pvalue**2 + (slope * moved).fillna(0.0) ** 2) ** 0.5
    of_end = (of_end**2 + moved**2) ** 0.5
    of_holm = of_pvalue * tests["holm"] / tests["pvalue"]
    return tests.assign(
        low_error=of_end, high_error=of_end, pvalue_error=of_pvalue, holm_error=of_holm
    )


def close_calls(answers: pd.DataFrame, case: Sequence[str] = _CASE) -> str:
    """On one question's tests. With few groups, no seed can bring Holm's p-value to the level."""
    lowest = answers.groupby(list(case))["holm"].transform("size") * 2 * 0.5 ** answers["groups"]
    own = answers[lowest < LEVEL]
    return across_level(own["holm"], own["holm_error"])


def show(chapter: Chapter, tests: pd.DataFrame) -> None:
    for treatment, own in tests.groupby("treatment"):
        long = own.assign(
            pair=own["first"] + " less " + own["second"], kind=own["kind"].str.title() + "s"
        )
        cells = stacked(fixed(own["difference"], 3), own["holm"].map(pvalue))
        chapter.table(
            f"{treatment}_tests",
            own,
            f"Differences in RMSER over all days to expiry, {TREATMENTS[str(treatment)]}.",
            shown=wide(long, cells, {"question": "Question", "pair": "Models"}, ["series", "kind"]),
            note="A negative difference favours the first model. In brackets is the p-value, with "
            "Holm's adjustment within each question and column. The CSV file adds 95% intervals "
            "from a bootstrap of the expiries.",
            folded=treatment == "published",
        )
    own = tests[tests["treatment"] == "corrected"]
    for question, answers in own.groupby("question", sort=False):
        claim = _CLAIMS.get(str(question), f"{question}: the first model has the lower RMSER")
        clear = answers.loc[answers["holm"] < LEVEL, "difference"]
        close = within_reach(answers["difference"], answers["difference_error"])
        chapter.say(
            f"{claim} in {tally(answers['difference'] < 0, 'comparisons')}."
            + could_some("reverse {} of them", close)
            + f" At 5%, it is significantly better in {(clear < 0).sum()}, and worse in "
            f"{(clear > 0).sum()}." + close_calls(answers)
        )
    if len(few := own.loc[own["groups"] < FEWEST_EXPIRIES, "series"]):
        chapter.say(f"{listed(few)}: there are too few expiries for a p-value below 5%.")
