usage:
  mandatory-flags:
    desc: The steps import regimevol from the workflow's own folder, so conda must leave PYTHONPATH alone.
    flags: --conda-not-block-search-path-envvars
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
