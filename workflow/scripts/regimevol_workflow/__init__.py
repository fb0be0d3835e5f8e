"""The Python behind the Snakemake workflow. docs/development.md says what each module does."""
