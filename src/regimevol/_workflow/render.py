"""An executed notebook as one HTML page that needs no network and no script."""

import re
from dataclasses import dataclass, field
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import mistune
from latex2mathml.converter import convert
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from regimevol import __version__

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals["version"] = __version__
TEMPLATES.globals["code_style"] = Markup(HtmlFormatter().get_style_defs(".highlight"))  # type: ignore[no-untyped-call]
# Notebooks link to each other, and so do their pages.
_CHAPTER_LINK = re.compile(r'(<a class="chapter" href="\w+)\.ipynb"')


@dataclass
class Page:
    title: str = ""
    contents: list[tuple[int, str, str]] = field(default_factory=list)  # level, anchor, text
    blocks: list[Markup] = field(default_factory=list)
    headlines: list[str] = field(default_factory=list)
    leads: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


class _Prose(mistune.HTMLRenderer):
    """Markdown with mathematics as MathML. Headings go into the page's contents."""

    def __init__(self, page: Page) -> None:
        super().__init__()
        self._page = page

    def heading(self, text: str, level: int, **attrs: Any) -> str:
        plain = unescape(re.sub(r"<[^>]+>", "", text))
        if level == 1:
            self._page.title = plain
            return ""
        anchor = re.sub(r"\W+", "-", plain.lower()).strip("-")
        if any(anchor == taken for _, taken, _ in self._page.contents):
            anchor += f"-{len(self._page.contents)}"
        self._page.contents.append((level, anchor, plain))
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def block_math(self, text: str) -> str:
        return f'<div class="scroll">{convert(text, display="block")}</div>\n'

    def inline_math(self, text: str) -> str:
        return convert(text)


def _downloads(study: str, facts: dict[str, Any]) -> str:
    if "table" in facts:
        base, formats = f"tables/{facts['table']}", {"csv": "CSV", "tex": "LaTeX"}
    elif "figure" in facts:
        base, formats = f"../../figures/{study}/{facts['figure']}", {"png": "PNG", "pdf": "PDF"}
    else:
        return ""
    links = (f'<a href="{quote(base)}.{suffix}">{label}</a>' for suffix, label in formats.items())
    return f'<p class="downloads">{" · ".join(links)}</p>'


def _output(page: Page, study: str, output: dict[str, Any]) -> str:
    data, facts = output.get("data", {}), output.get("metadata", {}).get("regimevol", {})
    if facts.get("headline"):
        page.headlines.append(data["text/plain"])
    if facts.get("lead"):
        page.leads.append(data["text/plain"])
    if "left_out" in facts and facts["left_out"] not in page.left_out:
        page.left_out.append(facts["left_out"])
    if "caution" in facts:
        page.cautions.append(facts["caution"])
    if "image/png" in data:
        description = escape(data.get("text/plain", ""))
        image = f'<img alt="{description}" src="data:image/png;base64,{data["image/png"].strip()}">'
        return f'<div class="scroll picture">{image}</div>'
    if "text/html" in data:
        return _CHAPTER_LINK.sub(r'\1.html"', data["text/html"]) + _downloads(study, facts)
    return f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>"


def build_page(notebook: dict[str, Any], study: str) -> Page:
    page = Page()
    code: list[str] = []
    markdown = mistune.create_markdown(renderer=_Prose(page), plugins=["math", "table"])

    def fold_code() -> None:
        """Code cells with nothing between them share one fold."""
        if code:
            html = highlight("\n\n".join(code), PythonLexer(), HtmlFormatter())
            page.blocks.append(
                Markup(f'<details class="code"><summary>Code</summary>{html}</details>')
            )
            code.clear()

    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            fold_code()
            page.blocks.append(Markup(markdown(cell["source"])))
        elif cell["cell_type"] == "code":
            code.append(cell["source"])
            if cell["outputs"]:
                fold_code()
            page.blocks += [Markup(_output(page, study, output)) for output in cell["outputs"]]
    fold_code()
    return page
