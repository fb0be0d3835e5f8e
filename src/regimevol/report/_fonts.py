"""The fonts of the figures."""

import os
from pathlib import Path

import matplotlib as mpl
from matplotlib.font_manager import fontManager

from regimevol._cache import cache_folder

_FAMILY = "Regimevol Sans"
# Latin, Greek, punctuation, subscripts and the minus sign.
_LETTERS = [*range(0x20, 0x180), *range(0x391, 0x3CA), *range(0x2010, 0x208A), 0x2212, 0x221E]
# For series named in other scripts.
_FALLBACKS = (
    *("DejaVu Sans", "Noto Sans CJK JP", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic"),
    *("WenQuanYi Zen Hei", "IPAGothic", "Arial Unicode MS", "Noto Sans Devanagari"),
)


def _trim(source: Path, target: Path) -> None:
    from fontTools import subset, ttLib  # noqa: PLC0415 - needed once

    font = ttLib.TTFont(source, recalcTimestamp=False)
    options = subset.Options(legacy_kern=True, name_IDs=["*"], notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=_LETTERS)
    subsetter.subset(font)
    for record in font["name"].names:
        if record.nameID in (1, 3, 4, 6, 16):
            name = str(record).replace("DejaVu Sans", _FAMILY)
            record.string = name.replace("DejaVuSans", _FAMILY.replace(" ", ""))
    font.save(partial := target.with_suffix(f".{os.getpid()}"))
    partial.replace(target)


def families() -> list[str]:
    """First a copy of DejaVu Sans with few letters: embedding the whole font takes a third of the
    time of a figure."""
    if folder := cache_folder(f"fonts-1-{mpl.__version__}"):
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            if not (folder / name).is_file():
                _trim(Path(mpl.get_data_path(), "fonts/ttf", name), folder / name)
            fontManager.addfont(folder / name)
    installed = {font.name for font in fontManager.ttflist}
    return [family for family in (_FAMILY, *_FALLBACKS) if family in installed]
