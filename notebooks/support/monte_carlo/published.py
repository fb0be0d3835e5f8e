"""The paper's printed estimates: as starting values, and beside ours."""

import pandas as pd

from regimevol.report import Chapter, listed
from support.evidence import SAME_LOGLIK, Evidence
from support.monte_carlo import estimates
from support.monte_carlo.labels import PAPER, SIX, printed_as, signed

_GRAY = SIX[:2]


def starting_values(chapter: Chapter, label: str) -> dict[str, dict[str, float]]:
    """The printed means of each MS-GARCH model, in our names; none for another series."""
    printed = chapter.printed(PAPER).query("case == 'mean over windows'")
    printed = printed[printed["series"] == chapter.published_as(label)]
    starts = {}
    if len(printed):
        for name in _GRAY:
            means = printed[printed["model"] == printed_as(name)].set_index("quantity")["value"]
            start = {
                f"{p}_{s + 1}": means[f"{p}_{s}"]
                for p in ("omega", "alpha", "beta")
                for s in (0, 1)
            }
            start |= {"p_1_2": 1 - means["q"], "p_2_1": 1 - means["p"]}
            starts[name] = start | ({"nu": means["nu"]} if "nu" in means else {})
    return starts


def show_climbs(chapter: Chapter, climbs: pd.DataFrame) -> None:
    table = estimates.over_windows(chapter, climbs.assign(converged=True))
    caption = (
        "MS-GARCH as published: the local maxima followed from the printed means (Tables 2 and 3)."
    )
    estimates.show_spans(chapter, "published_estimates", table, caption)
    chapter.say(
        "The first window climbs from the printed means, and each later one from the estimates "
        "before it. The paper does not say so: this is inferred from its least and greatest "
        "values. That table counts every window, although "
        f"{(~climbs['converged']).sum() or 'none'} of the climbs end on a degenerate optimum."
    )


def _by_name(values: pd.Series) -> str:
    return listed(f"{signed(value)} for {name}" for name, value in values.items())


def _check_peaks(chapter: Chapter, fits: pd.DataFrame) -> None:
    """The windows' own estimates are not printed, so this is a check of the means over them."""
    evidence = Evidence()
    for (label, name), own in fits.groupby(["series", "model"], sort=False):
        start, climbed, ours = own[["at_printed", "loglik_climbed", "loglik"]].mean()
        detail = (
            f"On average the printed means score {signed(start)}, the climbs from them "
            f"{signed(climbed)}, and our fits {signed(ours)}."
        )
        check = "lower peak" if climbed < ours - SAME_LOGLIK else "same peak"
        for over in ("mean", "min", "max"):
            key = {"series": label, "model": printed_as(str(name)), "case": f"{over} over windows"}
            evidence.holds(key, check, detail)
    evidence.show(chapter)


def compare(chapter: Chapter, records: pd.DataFrame, climbs: pd.DataFrame) -> None:
    """Our mean estimates against the printed ones, and our peaks against those of the climbs."""
    table = estimates.over_windows(chapter, records)
    both = table[(table["over"] == "mean") & table["printed"].notna()]
    if both["series"].nunique() != 1:
        return
    scores = both[both["quantity"] == "loglik"].set_index("name")
    gains = scores["value"] - scores["printed"]
    offsets = gains.drop(_GRAY, errors="ignore")
    simple = both[~both["name"].str.startswith("MS-GARCH") & (both["quantity"] != "loglik")]
    chapter.say(
        "For GARCH and MS, the mean estimates are within "
        f"{(simple['value'] / simple['printed'] - 1).abs().max():.1%} of the printed ones, and the "
        f"mean log-likelihoods differ by {signed(offsets.min())} to {signed(offsets.max())}. Ours "
        f"less the printed one is {_by_name(gains.filter(like='MS-GARCH'))}. Only a gap beyond "
        "that common offset points to another local maximum.",
        headline=True,
    )
    sound = records[records["converged"]]
    fits = climbs.merge(sound, on=["series", "model", "date"], suffixes=("_climbed", ""))
    higher = (fits["loglik"] - fits["loglik_climbed"]).groupby(fits["model"]).mean()
    _check_peaks(chapter, fits[fits["converged_climbed"]])  # a failed climb shows no peak
    if set(_GRAY) <= set(gains.index) & set(higher.index):
        normal = sound[(sound["model"] == "MS-GARCH-n") & sound["series"].isin(fits["series"])]
        shorter = 1 / (1 - normal[["p", "q"]].min(axis=1))
        tails = scores.loc[_GRAY, ["printed", "value"]].diff().iloc[1]
        chapter.say(
            "Window for window, the highest maximum found, less the one reached from the printed "
            f"means, averages {_by_name(higher)}. At the highest maximum of MS-GARCH-n, one regime "
            f"lasts a median of {shorter.median():.1f} days. The t distribution then adds "
            f"{tails['value']:.1f} to the log-likelihood, against {tails['printed']:.1f} as "
            "printed. All prices below come from the highest maxima."
        )
