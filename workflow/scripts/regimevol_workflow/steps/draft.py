"""Save a study's plan, and publish a first index that lists what is to come."""

import json
from contextlib import chdir

from regimevol_workflow.ownership import as_json, write
from regimevol_workflow.pages import drafts
from regimevol_workflow.paths import plan_file
from regimevol_workflow.steps import build_folder, logged, parse_arguments

if __name__ == "__main__":
    arguments = parse_arguments("study", "plan")
    with logged(arguments.log, f"{arguments.study}/draft"), chdir(build_folder(arguments.log)):
        write(plan_file(arguments.study), as_json(json.loads(arguments.plan)))
        drafts.update(arguments.study)
