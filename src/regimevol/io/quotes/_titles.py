"""What the rows around an option chain say of all its quotes."""

import re
from collections.abc import Iterator

from regimevol.io.cells._numbers import is_number
from regimevol.io.cells._spellings import is_date
from regimevol.io.table._bounds import Table

_EXPIRY = re.compile(r"\bexp|matur", re.I)
_AS_OF = re.compile(r"\bas o[fn]\b|\bquot|\btrad|\bdate\b", re.I)
_UNDERLYING = re.compile(
    r"\b(?:last|underlying(?: price)?|spot(?: price)?)\s*[:|][\s|]*([^\s|]+)", re.I
)
_QUOTE_LINE = re.compile(r"\S+ \(.+\) \| ([^\s|]+) \| [-+]?[\d.]+[\s|]*")  # name, price, change
_KIND = re.compile(r"\b(call|put)s?\b", re.I)


def _dates(text: str) -> Iterator[tuple[str, str]]:
    """Each whole date in running text, after the words that lead up to it."""
    words = re.sub(r"(?<=[^\W\d]):|[()|]", " ", text).split()[:200]
    start = 0
    i = 0
    while i < len(words):
        for size in (3, 1):
            date = " ".join(words[i : i + size]).strip(".,;")
            whole = len(re.findall(r"\d+|[^\W\d]+", date)) > 2 or date.isdigit()
            if whole and is_date(date):
                yield " ".join(words[start:i]), date
                start = i + size
                break
        i = max(i + 1, start)


def stated_terms(table: Table, last: bool) -> dict[str, str]:
    """Any `date`, `expiry`, `underlying` and `type` that the titles leave in no doubt.

    `undefined` is a date that nothing explains. Only the `last` table has a footer.
    """
    rows = table.titles + [table.sheet.rows[i] for i in table.below[:20]] * last
    texts = [" | ".join(row) for row in rows]
    found: dict[str, set[str]] = {"date": set(), "expiry": set(), "undefined": set()}
    for text in texts:
        for lead, date in _dates(text):
            found[
                "expiry" if _EXPIRY.search(lead) else "date" if _AS_OF.search(lead) else "undefined"
            ].add(date)
    titles = texts[: len(table.titles)]
    found["underlying"] = {
        own for text in titles for own in _UNDERLYING.findall(text) if is_number(own)
    }
    if titles and not found["underlying"] and (line := _QUOTE_LINE.fullmatch(titles[0])):
        found["underlying"] = set(filter(is_number, [line[1]]))
    found["type"] = {kind.lower() for text in titles[-1:] for kind in _KIND.findall(text)}
    return {term: values.pop() for term, values in found.items() if len(values) == 1}
