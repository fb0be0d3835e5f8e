"""Fetch the papers' data files."""

from pathlib import Path
from typing import TYPE_CHECKING

from regimevol._workflow.control import one_message
from regimevol._workflow.download import download

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with one_message(snakemake.log[0]):
    params = snakemake.params
    folder = Path(params.folder).expanduser()
    download(Path(snakemake.input[0]), folder, params.server, params.required)
