"""Publish a study's index and provenance."""

from typing import TYPE_CHECKING

from regimevol._workflow.control import one_message
from regimevol._workflow.pages.provenance import publish_index

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with one_message(snakemake.log[0]):
    params = snakemake.params
    publish_index(snakemake.wildcards.study, params.config, params.code, params.quote_files)
