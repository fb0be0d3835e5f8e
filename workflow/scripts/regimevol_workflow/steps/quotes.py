"""Read and check the option quotes on one series."""

import json
from pathlib import Path

from regimevol._series_store import StoredSeries
from regimevol_workflow.ownership import as_json
from regimevol_workflow.paths import RECIPE
from regimevol_workflow.reading import read_quotes
from regimevol_workflow.sources import Series
from regimevol_workflow.steps import logged, parse_arguments

if __name__ == "__main__":
    arguments = parse_arguments("study", "series", "recipe", "input", "output")
    with logged(arguments.log, f"reading the quotes of {arguments.study}/{arguments.series}"):
        recipe = json.loads(arguments.recipe)
        source = Series.from_recipe(recipe, f"{arguments.study}/quotes/{arguments.series}")
        output = Path(arguments.output)
        read_quotes(source, StoredSeries.load(Path(arguments.input))).save(output)
        (output / RECIPE).write_bytes(as_json(recipe))
