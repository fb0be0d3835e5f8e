"""Ships the workflow inside a wheel. An editable install keeps using the clone's own files."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PARTS = ("Snakefile", "config", "notebooks", "profiles", "workflow")


class ShipWorkflow(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for part in PARTS if version != "editable" else ():
            build_data["force_include"][str(Path(self.root, part))] = f"regimevol/_project/{part}"
