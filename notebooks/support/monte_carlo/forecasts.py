"""At-the-money implied volatility as a forecast of the month to expiry."""

import numpy as np
import pandas as pd

from regimevol import stats
from regimevol.report import Chapter, fixed, plots, tally
from support.monte_carlo import labels
from support.monte_carlo.data import Market


def at_the_money(market: Market, grid: pd.DataFrame) -> pd.DataFrame:
    """Annual volatilities in percent on each date: the models', "Realised" and "Index"."""
    own = grid[(grid["series"] == market.label) & (grid["level"] == 100)]
    table = own.pivot(index="date", columns="model", values="implied_volatility")
    squares = (market.returns**2).rolling(market.month).mean().shift(-market.month)
    table = table[list(own["model"].unique())].fillna(0)
    index = np.nan if market.index is None else market.index
    return 100 * table.assign(Realised=np.sqrt(market.year * squares), Index=index)


def score(table: pd.DataFrame, index_name: str) -> pd.DataFrame:
    """Each model against what was realised and, on the dates that have it, against the index."""
    models, known = list(table.columns[:-2]), table.dropna()
    cases = [("Realised, all dates", table, "Realised", models)]
    if len(known):
        cases.append((f"Realised, {index_name} dates", known, "Realised", [*models, "Index"]))
        cases.append((f"The {index_name}", known, "Index", models))
    return pd.DataFrame(
        {
            "against": title,
            "model": model,
            "dates": len(own),
            "Mean error": (own[model] - own[target]).mean(),
            "RMSE": np.sqrt(((own[model] - own[target]) ** 2).mean()),
            "Correlation": own[model].corr(own[target], min_periods=3),
        }
        for title, own, target, names in cases
        for model in names
    )


def _in_words(table: pd.DataFrame, errors: pd.DataFrame, index_name: str) -> str:
    models, known = list(table.columns[:-2]), table.dropna()
    overall, *on_index_dates = (
        own.set_index("model")["RMSE"] for _, own in errors.groupby("against", sort=False)
    )
    text = (
        f"over {len(table)} months, {overall.idxmin()} is nearest to the volatility later "
        f"realised. Its RMSE is {overall.min():.1f} points, and the worst model's is "
        f"{overall.max():.1f} ({overall.idxmax()})."
    )
    if len(overall) > 1 and len(table) > 5:
        best, second = overall.sort_values().index[:2]
        losses = table[[best, second]].sub(table["Realised"], axis=0).dropna() ** 2
        months = stats.influential_periods(losses[best], losses[second], 0, span=1)["to_reverse"]
        if months > 0:
            text += f" Without {months:.0f} of those months, {second} would lead."
    if len(known):
        rmse, gaps = on_index_dates[0], known[models].sub(known["Index"], axis=0).mean()
        text += (
            f" On the {len(known)} dates with the {index_name}, {tally(gaps < 0, 'models')} "
            f"average below it. Its own RMSE is {rmse['Index']:.1f}, which "
            f"{tally(rmse[models] < rmse['Index'], 'models')} beat."
        )
    return text


def show(chapter: Chapter, market: Market, table: pd.DataFrame) -> None:
    name = "" if market.index is None else str(market.index.name)
    has_index = not table.dropna().empty
    if market.index is not None and not has_index:
        chapter.leave_out(f"the {name}", "It has no value on any pricing date")
    errors = score(table, name)
    long = errors.melt(["against", "model", "dates"], var_name="measure")
    rows = {"against": "Against", "measure": "Measure"}
    chapter.table(
        f"{market.key}_forecasts",
        long,
        f"{market.label}: at-the-money implied volatility, in percentage points a year.",
        shown=labels.by_model(long, fixed(long["value"], 2), rows, "dates"),
        note="m is the number of pricing dates." + (f" Index is the {name}." if has_index else ""),
    )
    chapter.say(f"{market.label}: {_in_words(table, errors, name)}", headline=True)


def draw(chapter: Chapter, market: Market, table: pd.DataFrame) -> None:
    figure, ((axes,),) = plots.grid([market.label], 1)
    figure.set_figheight(3.6)

    def line(column: str, label: str, colour: str = "black", width: float = 1.2) -> None:
        plots.over_time(axes, table[column], "Volatility (% a year)", colour)
        axes.lines[-1].set(label=label, linewidth=width, marker="." * (len(table) < 6))

    line("Realised", "Realised afterwards", "#bbbbbb", 3)
    for model in table.columns.intersection([*labels.SIX[1::2], "B-S"]):
        line(model, model)
        labels.style_line(axes.lines[-1], model)
    if market.index is not None and len(table.dropna()):
        line("Index", str(market.index.name))
    labels.model_legend(figure)
    caption = f"{market.label}: at-the-money implied volatility of the t models."
    chapter.figure(f"{market.key}_forecasts", figure, caption)
