"""What the rules share: paths, and the source files that each step depends on."""

from regimevol._layout import BUILD, PACKAGE, notebook_file
from regimevol._layout import chapter_folder, indexed_file, quotes_folder, receipt_file, series_folder
from regimevol._workflow.config import page_frame
from regimevol._workflow.download import read_manifest
from regimevol._workflow.sources import sha256


wildcard_constraints:
    study="[^/]+",
    series="[^/]+",
    group="[a-z]+",
    chapter=r"\d\d_\w+|scorecard|findings",


def source(*patterns):
    """Hashes by file name. As a rule's parameter, they rebuild it when any content changes."""
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return {path.relative_to(ROOT).as_posix(): sha256(path) for path in paths}


def step(name, *patterns):
    folder = ROOT / "src/regimevol" if (ROOT / "src").is_dir() else PACKAGE
    paths = sorted(path for pattern in ("_*.py", *patterns) for path in folder.glob(pattern))
    own = {f"src/regimevol/{path.relative_to(folder).as_posix()}": sha256(path) for path in paths}
    return own | source(f"workflow/scripts/{name}.py")


READ_CODE = step("read", "io/*.py", *(f"_workflow/{name}.py" for name in ("as_published", "read", "sources")))
QUOTES_CODE = step("quotes", "io/*.py", "_workflow/read.py", "_workflow/sources.py")
COMPILE_CODE = step("compile", "kernels/*.py", "models/*.py")
CHAPTER_CODE = step("chapter", "[!_]*/*.py", "_workflow/execute.py") | source(
    "workflow/published/*", "notebooks/support/**/*.py"
)
PAGE_MODULES = ("index", "ownership", "provenance", "publish", "render", "templating")
PAGE_CODE = step("page", *(f"_workflow/{name}.py" for name in PAGE_MODULES), "_workflow/templates/*")


def notebook_code(*names):
    rules = ["workflow/scorecard/*"] if "scorecard" in names else []
    return source(*(notebook_file(name).as_posix() for name in names), *rules)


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


# Each chapter's groups of kernels. The slowest come first, so that no core idles at the end.
KERNELS = {
    "07_hmm_sv": ["latent", "hmm"],
    "08_discrete_sv": ["garch", "latent"],
    "03_ms_garch": ["garch", "switching"],
    "09_forecast_risk": ["garch", "switching", "latent"],
    "06_ternary_jumps": ["jumps"],
    "05_nikkei_monte_carlo": ["garch", "switching"],
    "02_garch": ["garch"],
    "04_rs_options": ["garch", "switching"],
}


# The forecasts open the index, so nothing else comes between them and their kernels.
COVER, QUICKEST = "09_forecast_risk", "01_descriptive"


def compile_priority(wildcards):
    return 16 if wildcards.group in KERNELS[COVER] else 10


def chapter_priority(wildcards):
    if wildcards.chapter == COVER:
        return 15
    if wildcards.chapter == QUICKEST and not study_of(wildcards).first:
        return 17  # something to read at once
    if wildcards.chapter == "05_nikkei_monte_carlo" and quote_folders(wildcards):
        return len(KERNELS) + 1  # each quote date needs its own fits
    ranks = {name: rank for rank, name in enumerate(reversed(KERNELS), 1)}
    return ranks.get(wildcards.chapter, 0)


def compiled(groups):
    return [BUILD / "kernels" / group for group in groups]


def chapter_threads(wildcards):
    """A chapter with threaded kernels leaves half of the cores to the others."""
    most = {"06_ternary_jumps": 8, "07_hmm_sv": 4}.get(wildcards.chapter, 1)
    return min(max(workflow.cores // 2, 1), most)


def quote_folders(wildcards):
    quoted = study_of(wildcards).notebooks[wildcards.chapter].get("quoted", [])
    return [quotes_folder(wildcards.study, name) for name in quoted]


def summarised_folders(wildcards):
    chapters = study_of(wildcards).summaries.get(wildcards.chapter, {}).get("chapters", [])
    return [chapter_folder(wildcards.study, name) for name in chapters]
