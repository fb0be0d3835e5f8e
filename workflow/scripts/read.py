"""Read and check one series."""

from pathlib import Path
from typing import TYPE_CHECKING

from regimevol._workflow.config import Series
from regimevol._workflow.control import one_message
from regimevol._workflow.read import read_series

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with one_message(snakemake.log[0]):
    fields = snakemake.params.series
    series = Series(Path(fields["folder"]), fields["settings"], fields["key"])
    read_series(series, Path(snakemake.output[0]))
