PYTHON ?= python3
CORES ?= all
VENV := .venv
BIN := $(VENV)/bin
SNAKEMAKE = $(BIN)/snakemake $(1) --cores $(CORES) $(if $(DATA_DIR),--config "data_dir=$$DATA_DIR")
export DATA_DIR

.PHONY: all papers install test test-install test-papers lint benchmark

all: install ## the demo study, and one study for each data/NAME.csv
	$(call SNAKEMAKE,all)
	@echo "Open results/demo/index.html, or results/NAME/index.html for data/NAME.csv."

papers: install ## the papers' own series, downloaded to data/raw or DATA_DIR=FOLDER
	$(call SNAKEMAKE,download --quiet all)
	$(call SNAKEMAKE,papers)
	@echo "Open results/papers/index.html."

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

test-install: install ## a wheel and a git URL, each in a new environment
	tests/installed.sh $(BIN)/python

test-papers: install ## needs REGIMEVOL_REFERENCE
	$(BIN)/python -m pytest tests/rebuild_papers.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: install ## docs/measurements.md has the other benchmarks
	$(BIN)/python benchmarks/speed.py
