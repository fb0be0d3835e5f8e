"""Read and check the option quotes on one series."""

from pathlib import Path
from typing import TYPE_CHECKING

from regimevol._workflow.config import Series
from regimevol._workflow.control import one_message
from regimevol._workflow.read import read_quotes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with one_message(snakemake.log[0]):
    fields = snakemake.params.source
    source = Series(Path(fields["folder"]), fields["settings"], fields["key"])
    read_quotes(source, Path(snakemake.output[0]))
