"""The steps that the Snakemake rules run. Nothing here is public."""
