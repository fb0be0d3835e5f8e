"""What the rules share: paths, and the source files that each step depends on."""

from regimevol._layout import BUILD, PACKAGE, notebook_file
from regimevol._layout import chapter_folder, indexed_file, quotes_folder, receipt_file, series_folder
from regimevol._workflow.config import chapter_needs, page_frame
from regimevol._workflow.download import read_manifest
from regimevol._workflow.sources import sha256


wildcard_constraints:
    study="[^/]+",
    series="[^/]+",
    group="[a-z]+",
    chapter=r"\d\d_\w+|scorecard|findings",


# Snakemake records each rule's inputs and parameters beside the results, which a user may send on.
# So whatever names one of their folders reaches the scripts through config.
config["located"] = {
    "root": str(ROOT),
    "series": {name: {k: v.as_plain() for k, v in study.series.items()} for name, study in STUDIES.items()},
    "quotes": {name: {k: v.as_plain() for k, v in study.quotes.items()} for name, study in STUDIES.items()},
}


def source(*patterns):
    """Hashes by file name. As a rule's parameter, they rebuild it when any content changes."""
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return {path.relative_to(ROOT).as_posix(): sha256(path) for path in paths}


def step(name, *patterns):
    folder = ROOT / "src/regimevol" if (ROOT / "src").is_dir() else PACKAGE
    paths = sorted(path for pattern in ("_*.py", *patterns) for path in folder.glob(pattern))
    own = {f"src/regimevol/{path.relative_to(folder).as_posix()}": sha256(path) for path in paths}
    return own | source(f"workflow/scripts/{name}.py")


READ_CODE = step(
    "read", "io/**/*.py", "series/*.py", *(f"_workflow/{name}.py" for name in ("as_published", "read", "sources"))
)
QUOTES_CODE = step("quotes", "io/**/*.py", "series/*.py", "_workflow/read.py", "_workflow/sources.py")
COMPILE_CODE = step("compile", "kernels/**/*.py", "estimation/*.py", "models/**/*.py")
LIBRARY = ("kernels", "estimation", "models", "forecasting", "pricing", "stats", "series", "io", "report")
CHAPTER_CODE = step("chapter", *(f"{layer}/**/*.py" for layer in LIBRARY), "_workflow/execute.py") | source(
    "workflow/published/*", "notebooks/support/**/*.py"
)
PAGE_CODE = step("page", "_workflow/ownership.py", "_workflow/pages/*.py", "_workflow/pages/templates/*")


def notebook_code(*names):
    rules = ["workflow/scorecard/*"] if "scorecard" in names else []
    return source(*(notebook_file(name).as_posix() for name in names), *rules)


SOURCES = {name: study.source for name, study in STUDIES.items()}
MANIFEST = ROOT / "config/manifest.csv"
PINNED = {entry["file"]: entry["sha256"] for entry in read_manifest(MANIFEST)}


def required_files(_):
    """An optional series that lacks a file is not among a study's series."""
    return [name for one in STUDIES["papers"].series.values() for name in (*one.missing, *one.hashes())]


def study_files(names):
    """Snakemake remakes a missing file only if a target asks for it, so ask for them all."""
    files = []
    for name in names:
        files += [f"results/{name}/index.html", f"results/{name}/provenance.json"]
        files += [str(receipt_file(name, chapter)) for chapter in STUDIES[name].notebooks]
    return files


def study_of(wildcards):
    if wildcards.study not in STUDIES:
        raise WorkflowError(f"There is no study {wildcards.study!r}, only {', '.join(STUDIES)}.")
    return STUDIES[wildcards.study]


def series_of(wildcards):
    return study_of(wildcards).series[wildcards.series]


def quotes_of(wildcards):
    return study_of(wildcards).quotes[wildcards.series]


def needs(wildcards):
    return chapter_needs(ROOT, wildcards.chapter)


def compile_priority(wildcards):
    """Above that of every chapter that waits for it."""
    chapters = {name for study in STUDIES.values() for name in study.chapters}
    waiting = (chapter_needs(ROOT, name) for name in chapters)
    return max([10, *(own.priority + 1 for own in waiting if wildcards.group in own.kernels)])


def chapter_priority(wildcards):
    """Nothing comes before the chapter that a study's reader wants first."""
    first = study_of(wildcards).first
    if first and first != wildcards.chapter and first in study_of(wildcards).chapters:
        return min(needs(wildcards).priority, chapter_needs(ROOT, first).priority - 1)
    return needs(wildcards).priority


def compiled(groups):
    return [BUILD / "kernels" / group for group in groups]


def chapter_threads(wildcards):
    """A chapter with threaded kernels leaves half of the cores to the others."""
    return min(max(workflow.cores // 2, 1), needs(wildcards).threads)


def quote_folders(wildcards):
    quoted = study_of(wildcards).notebooks[wildcards.chapter].get("quoted", [])
    return [quotes_folder(wildcards.study, name) for name in quoted]


def summarised_folders(wildcards):
    chapters = study_of(wildcards).summaries.get(wildcards.chapter, {}).get("chapters", [])
    return [chapter_folder(wildcards.study, name) for name in chapters]
