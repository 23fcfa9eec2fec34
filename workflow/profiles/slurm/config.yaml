# ./run paper --profile slurm --account ACCOUNT --partition PARTITION
# Memory and time come from the rules, and grow with each attempt.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
# The most that one grouped job asks for.
cores: 2
local-cores: 2
# Without an accounting database the plugin's default, sacct, waits for ever. ./run and
# `rsiv run` switch to sacct where it works, since squeue forgets finished jobs.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 2
slurm-logdir: .snakemake/slurm_logs
