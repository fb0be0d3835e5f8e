"""Ships the workflow inside a wheel. An editable install keeps using the clone's own files."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ShipWorkflow(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        root = Path(self.root)
        # The scripts are packages of the wheel.
        workflow = [path for path in root.glob("workflow/*") if path.name != "scripts"]
        for path in (root / "config", root / "notebooks", *workflow):
            place = f"regimevol/_project/{path.relative_to(root).as_posix()}"
            build_data["force_include"][str(path)] = place
