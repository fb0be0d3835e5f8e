# Snakemake applies these defaults by itself.
rerun-incomplete: true # finish what a killed run began
nolock: true # the Snakefile takes a lock that a killed run cannot leave behind
keep-going: true # one bad file costs only its own report
scheduler: greedy # follows the priorities, and starts no solver
conda-not-block-search-path-envvars: true # the steps import regimevol from the clone
# Every finished job wakes the scheduler once in each timespan until the build ends. With the default
# of one second, the cost would grow with the square of the number of jobs.
max-jobs-per-timespan: 10000000/1d
