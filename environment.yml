# conda env create -f environment.yml && conda activate regimevol && snakemake --cores all
name: regimevol
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11
  - arch-py>=8.0
  - arviz-stats>=0.8
  - cycler>=0.12
  - filelock>=3.16
  - fonttools>=4.50
  - ipykernel>=7.0
  - ipython>=8.30
  - jinja2>=3.1
  - jsonschema>=4.23
  - jupyter_client>=8.6
  - latex2mathml>=3.77
  - markupsafe>=3.0
  - matplotlib-base>=3.10
  - mistune>=3.1
  - nbformat>=5.10
  - numba>=0.62
  - numpy>=2.2
  - openpyxl>=3.1
  - pandas>=3.1
  - papermill>=2.6
  - pillow>=11.0
  - platformdirs>=4.3
  - pooch>=1.8
  - pyarrow>=18.0
  - pygments>=2.19
  - python-calamine>=0.11
  - pyyaml>=6.0
  - requests>=2.32
  - scipy>=1.16
  - snakemake-minimal>=9.27
  - statsmodels>=0.15
  - tqdm>=4.66
  - xlrd>=2.0
  - pip
  - pip: ["--editable ."]
