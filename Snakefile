"""Price files -> checked series -> executed notebooks -> pages. See docs/workflow.md."""

import os
import sys
from pathlib import Path

# In a clone, every step runs the source in this folder, whether or not regimevol is installed.
ROOT = Path(workflow.basedir)
if (ROOT / "src").is_dir():
    sys.path.insert(0, str((ROOT / "src").resolve()))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")]))

from regimevol._workflow import control, monitor
from regimevol._workflow.config import check_for_cluster, load_studies


configfile: str(ROOT / "config/config.yaml")


with control.one_message():
    STUDIES = load_studies(config, ROOT)
monitor.quote_interpreter()
if workflow.is_main_process:
    monitor.forget_incomplete_chapters()
MONITOR = monitor.Monitor(STUDIES, ROOT, config.get("run"))


include: "workflow/rules/common.smk"
include: "workflow/rules/build.smk"
include: "workflow/rules/publish.smk"


rule all:
    default_target: True
    input:
        lambda _: study_files(name for name, study in STUDIES.items() if not study.on_request),


rule demo:
    input:
        lambda _: study_files(["demo"]),


rule papers:
    input:
        lambda _: study_files(["papers"]),


onstart:
    with control.one_message():
        check_for_cluster(STUDIES if workflow.non_local_exec else [])
        MONITOR.start(workflow.dag)
    monitor.lift_rate_limit(workflow)
    monitor.fork_steps(workflow)


onsuccess:
    MONITOR.finish()


onerror:
    MONITOR.finish()
