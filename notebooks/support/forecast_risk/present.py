"""What the models say at the end of the sample, in sentences, key numbers and a table."""

import pandas as pd

import regimevol as rv
from regimevol.report import fixed, listed
from support.chance import could, in_words
from support.forecast_risk import figures
from support.forecast_risk.contest import Contest
from support.forecast_risk.page import KeyNumber, Page, percent


def _say_risk(page: Page, contest: Contest, leader: str, outlook: pd.DataFrame) -> list[KeyNumber]:
    period, level = page.period, page.levels[0]
    rows = outlook[(outlook["series"] == contest.label) & (outlook["model"] == leader)]
    now, later = (rows[rows["horizon"] == ahead].iloc[0] for ahead in (1, page.horizon))
    volatility = f"{now['volatility']:.1f}%"
    var, shortfall = (f"{now[f'{kind}_{level:g}']:.2f}%" for kind in ("var", "es"))
    every = contest.next_period(outlook)["volatility"]
    spread = f"{every.min():.1f}% to {every.max():.1f}%"
    page.chapter.say(
        f"{contest.label}, after {contest.sample.returns.index[-1]:%Y-%m-%d}: {leader} expects a "
        f"volatility of {volatility} a year for the next {period}, and {later['volatility']:.1f}% "
        f"over {page.periods(page.horizon)}. Its {percent(level)} Value at Risk for the next "
        f"{period} is a loss of {var}, with an expected shortfall of {shortfall}. Across the "
        f"models, that {period}'s volatility ranges from {spread}.",
        lead=True,
    )
    exceeds = f"the next {period}'s loss exceeds this with a probability of {percent(level)}"
    return [
        (f"Volatility, next {period}", volatility, f"a year, by {leader}; all models {spread}"),
        (f"{percent(level)} Value at Risk", var, exceeds),
        ("Expected shortfall", shortfall, "the mean loss when it does"),
    ]


def _say_regime(page: Page, contest: Contest, model: str, fit: rv.RegimeFit) -> KeyNumber:
    names, today = figures.regime_names(fit), fit.filtered.iloc[-1].to_numpy()
    chances = listed(
        f"{in_words(p)} for {name} ({contest.sample.root_year * sd:.0f}% a year)"
        for name, p, sd in zip(names, today, fit.regimes["volatility"], strict=True)
    )
    model = model.replace("Regime switching", "regime-switching")
    text = f"{contest.label}: by the {model} model, the present regime's probability is {chances}."
    page.chapter.say(text, lead=True)
    likeliest = names[today.argmax()].capitalize()
    return "Likeliest regime", likeliest, f"its probability is {in_words(today.max())}"


def _say_record(page: Page, contest: Contest, scores: pd.DataFrame) -> None:
    ranking = contest.ranking(scores, "qlike")
    rivals = ranking.index[1:][ranking["in_set"].iloc[1:]]
    page.chapter.say(
        f"{contest.label}: over the last {len(contest.dates):,} {page.period}s, {ranking.index[0]} "
        f"forecast the next {page.period}'s variance best. With {page.confidence:.0%} confidence, "
        + (f"{listed(rivals)} cannot be told from it." if len(rivals) else "it beat every other.")
        + could("reverse that for {}", ranking.index[page.on_the_edge(ranking)]),
        lead=True,
    )


def show_state(
    page: Page, contest: Contest, scores: pd.DataFrame, outlook: pd.DataFrame, window: int
) -> None:
    """The sentences, the figure and the key numbers that open the study's index."""
    leader = contest.leaders(scores)[0]
    numbers = _say_risk(page, contest, leader, outlook)
    model = "Regime switching" if "Regime switching" in contest.fits else "MS-GARCH"
    fit = contest.fits.get(model)
    switching = fit if isinstance(fit, rv.RegimeFit) else None
    if switching:
        numbers.append(_say_regime(page, contest, model, switching))
    _say_record(page, contest, scores)
    caption = (
        "closes"
        + " over the regimes' smoothed probabilities" * bool(switching)
        + f", and the volatility by {leader} with its forecast (dashed). Grey spans the "
        "forecasts of all the models."
    )
    figure = figures.overview(page, contest, leader, switching, window)
    page.figure("overview", contest, figure, caption, cover=numbers)


def show_outlook(page: Page, outlook: pd.DataFrame) -> None:
    cells, hidden = {"Volatility": fixed(outlook["volatility"], 1)}, False
    for level in page.levels:
        cells[f"VaR {percent(level)}"] = fixed(outlook[f"var_{level:g}"], 2)
        rough = outlook[f"unstable_{level:g}"]
        cells[f"ES {percent(level)}"] = fixed(outlook[f"es_{level:g}"], 2).mask(rough, "unstable")
        hidden |= bool(rough.any())
    page.chapter.table(
        "outlook",
        outlook.drop(columns=outlook.filter(like="unstable").columns),  # the errors say as much
        "Each model's forecast from the end of the sample.",
        shown=page.laid_out(outlook, cells, "ahead"),
        note="Volatility is in percent a year. The Value at Risk (VaR) is the loss that is "
        "exceeded with the stated probability, and the expected shortfall (ES) the mean loss "
        "when it is. Both are log returns in percent, for a holder of the asset. Beyond one "
        f"{page.period} they are simulated, and the CSV file has their Monte Carlo errors."
        + hidden
        * " An unstable shortfall rests on a few paths, as when the variance can explode.",
        folded=page.several,
    )
