"""A notebook that runs after a study's chapters, and draws on their tables."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from html import escape

import pandas as pd
import yaml

from regimevol._layout import PUBLISHED, SCORECARD, chapter_folder
from regimevol.report import _causes, _scores, _tables
from regimevol.report._chapter import Chapter, publish

_UNDECIDED = "cannot be judged"


class _LacksResultError(Exception):
    """The study has not made what a claim is judged by."""


class Summary(Chapter):
    """`markets` and `chapters` name all those of the study."""

    def __init__(
        self, study: str, name: str, markets: Iterable[str], chapters: Iterable[str]
    ) -> None:
        super().__init__(study, name)
        self._chapters = list(chapters)
        self._claim: dict[str, str] = {}
        self._claims: list[dict[str, object]] = []
        for market in markets:
            self._load(market)

    def _chapter_of(self, table: str) -> str:
        return next((name for name in self._chapters if table.startswith(f"{name}_")), "")

    def link(self, table: str) -> _tables.Link:
        """To the chapter that made a table."""
        chapter = self._chapter_of(table)
        return _tables.Link(f"Chapter {int(chapter[:2])}", f"{chapter}.ipynb")

    def result(self, table: str) -> pd.DataFrame | None:
        """A chapter's table, such as "02_garch_leverage"; None if this study has none."""
        if not (chapter := self._chapter_of(table)):
            return None
        path = self._built(chapter_folder(self._study, chapter), chapter) / f"tables/{table}.csv"
        if not path.is_file():
            return None
        return pd.read_csv(path, dtype={"table": str}).map(_tables.restored)

    @property
    def tolerances(self) -> dict[str, object]:
        return dict(yaml.safe_load((SCORECARD / "tolerances.yaml").read_bytes()))

    def score(self, paper: str, computed: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Each number that the paper prints, with its status, its cause and its `source` table.

        Rows of `computed` count if they have a `printed` value. Where two series stand for the
        same printed one, the first does. Their chapters' tables `evidence` show the causes.
        """
        printed = pd.read_csv(PUBLISHED / f"{paper}.csv", dtype=str)
        columns = [*_scores.KEYS, "value", "simulation_error", "converged", "printed"]
        parts = [own.reindex(columns=columns).assign(source=key) for key, own in computed.items()]
        ours = pd.concat(parts or [pd.DataFrame(columns=[*columns, "source"])], ignore_index=True)
        ours = ours.dropna(subset="printed")
        names = self._printed_names()
        ours = ours.assign(
            series=ours["series"].map(lambda label: names.get(label, label)),
            failed=ours["converged"].eq(False),
            value=ours["value"].astype(float).mask(ours["converged"].eq(False)),
            simulation_error=ours["simulation_error"].astype(float),
        ).drop_duplicates(_scores.KEYS)
        ours = ours.astype(dict.fromkeys(_scores.KEYS, str))
        rules = yaml.safe_load((SCORECARD / "causes.yaml").read_bytes()).get(paper, [])
        checks = [
            {str(key): value for key, value in row.items()}
            | {"series": names.get(row["series"], row["series"])}
            for chapter in dict.fromkeys(map(self._chapter_of, computed))
            if (table := self.result(f"{chapter}_evidence")) is not None
            for row in table.to_dict("records")
        ]
        rows = _causes.score(printed, ours, self.tolerances, rules, checks)
        return rows.merge(ours[[*_scores.KEYS, "source"]], "left").assign(study=paper)

    def attach(self, data: pd.DataFrame) -> None:
        """Save `data` as a CSV file beside this page, with the same name."""
        name = f"{self._name}.csv"
        # Numbers kept as text, for the sake of their last digit, are no formulas.
        self._save("attached", name, _tables.to_csv(data, numbers_in_text=True).encode())
        link = f'<a href="{name}">{name}</a>'
        publish(f'<p class="downloads">All {len(data):,} rows: {link}</p>', name)

    def fold(self, title: str, shown: pd.DataFrame) -> None:
        """A table that stays closed until asked for, and is not saved."""
        body = f'<div class="scroll" tabindex="0">{_tables.to_html(shown)}</div>'
        heading = f'<summary class="fold">{escape(title)}</summary>'
        publish(f"<details>{heading}{body}</details>", title)

    @contextmanager
    def claim(self, paper: str, text: str, place: str = "") -> Iterator[None]:
        """Inside, gather `evidence` and then `judge`. A claim that lacks some is left out.

        `place` is where the paper makes it.
        """
        self._claim = {"study": paper, "claim": text, "place": place}
        try:
            yield
        except _LacksResultError as table:
            self.leave_out(f"the claim “{text}”", f"This study has no rows for it in {table}")

    def evidence(self, table: str, query: str = "") -> pd.DataFrame:
        """The rows of a table that the query selects and that converged.

        The column `published_as` has each series' printed name.
        """
        rows = self.result(table)
        if rows is not None:
            if "series" in rows:
                rows["published_as"] = rows["series"].map(self._printed_names())
            rows = rows[rows["converged"].ne(False)] if "converged" in rows else rows
            rows = rows.query(query) if query else rows
        if rows is None or rows.empty:
            raise _LacksResultError(table)
        self._claim.setdefault("source", table)
        return rows

    def judge(
        self,
        published: str,
        corrected: str,
        holds: Iterable[bool],
        data: str = "",
        *,
        fails: Iterable[bool] | None = None,
    ) -> None:
        """Give the verdict, from the cases that support the claim and those that contradict it.

        It stands if it `holds` in 90% of them, and in part if in half. Otherwise it does not stand
        if it `fails` in half, as by default it does wherever it does not hold; or else it cannot be
        judged. `data` qualifies the verdict, as in "on other quotes".
        """
        cases = [bool(case) for case in holds]
        if not cases:
            raise _LacksResultError(self._claim["source"])
        count, supported, claim = len(cases), sum(cases), self._claim
        against = count - supported if fails is None else int(sum(fails))
        outcomes = {
            "stands": supported >= 0.9 * count,
            "stands in part": 2 * supported >= count,
            "does not stand": 2 * against >= count,
        }
        outcome = next((word for word, met in outcomes.items() if met), _UNDECIDED)
        verdict, link = f"{outcome} {data}".strip(), self.link(claim["source"])
        self._claims.append(
            {**claim, "as_published": published, "as_corrected": corrected}
            | {"verdict": outcome, "data": data}
            | {"cases": count, "supporting": supported, "contradicting": against}
        )
        place = f" ({escape(claim['place'])})" if claim["place"] else ""
        publish(
            f'<div class="claim {outcome.replace(" ", "-")}"><p><strong>{escape(claim["claim"])}'
            f"</strong>{place}</p><p><em>As published.</em> {escape(published)}</p>"
            f"<p><em>As corrected.</em> {escape(corrected)}</p>"
            f'<p class="verdict"><strong>The claim {escape(verdict)}.</strong> Cases: {supported} '
            f"for, {against} against, {count - supported - against} undecided. "
            f"{link.to_html()}</p></div>",
            f"{claim['claim']} The claim {verdict}.",
        )

    @property
    def claims(self) -> pd.DataFrame:
        """Those judged so far."""
        columns = ["study", "claim", "as_published", "as_corrected", "verdict", "data", "source"]
        counts = ["cases", "supporting", "contradicting"]
        return pd.DataFrame(self._claims, columns=[*columns, "place", *counts])
