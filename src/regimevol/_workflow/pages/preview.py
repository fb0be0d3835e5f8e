"""A study's pages from its saved notebooks alone, with no data and no fitting."""

from pathlib import Path

from regimevol._errors import DataError
from regimevol._layout import BUILD, receipt_file
from regimevol._workflow.config import page_frame
from regimevol._workflow.ownership import Ledger, as_json, read_json, replace, sealed, write
from regimevol._workflow.pages.drafts import is_indexed, outdate, outdate_index
from regimevol._workflow.pages.index import index_page
from regimevol._workflow.pages.render import build_page
from regimevol._workflow.sources import sha256


def _is_built(study: str, notebooks: dict[str, Path]) -> bool:
    """Whether a whole build in this folder made these very notebooks, and so their pages."""
    return is_indexed(Path(), study) and all(
        read_json(receipt_file(study, name)).get("files", {}).get(path.as_posix()) == sha256(path)
        for name, path in notebooks.items()
    )


def preview(study: str) -> Path:
    """Gives the index. Pages that are up to date are left alone."""
    results = Path("results", study)
    front, provenance = results / "index.html", results / "provenance.json"
    config = read_json(provenance).get("config", {})
    names = [*config.get("summaries", ()), *config.get("chapters", ())]
    notebooks = {name: results / f"{name}.ipynb" for name in names}
    for path in notebooks.values() or [provenance]:
        if not (config and read_json(path)):
            raise DataError(
                f"{path} is missing or damaged, so the saved results cannot be shown. "
                "`git restore results figures` brings it back, and `make papers` builds it anew."
            )
    own = Path(__file__).parent
    sources = [provenance, *notebooks.values(), *own.glob("*.py"), *own.glob("templates/*")]
    made_from, record = sorted(map(sha256, sources)), BUILD / "studies" / study / "preview.json"
    pages = [front, *(path.with_suffix(".html") for path in notebooks.values())]
    if all(page.is_file() for page in pages):
        current = {"sources": made_from, "index": sha256(front)}
        if _is_built(study, notebooks) or read_json(record) == current:
            return front

    summaries, series = {}, []
    for name, path in notebooks.items():
        page = build_page(read_json(path), study, Path.is_file)
        html = sealed(page.to_html(name, page_frame(config, name)))
        target, listed = path.with_suffix(".html"), Ledger(study, name).listed
        if not receipt_file(study, name).is_file():
            outdate(path)
        replace(target, html, listed.get(target, ()))
        summaries[name] = page.summary()
        series += page.series
    outdate_index(study)
    described = list(dict.fromkeys(series))
    replace(front, index_page(Path(), study, config, summaries, described, preview=True))
    write(record, as_json({"sources": made_from, "index": sha256(front)}))
    return front
