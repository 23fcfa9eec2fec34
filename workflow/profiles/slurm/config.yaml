# ./run paper --profile slurm --account ACCOUNT --partition PARTITION
# Memory and time come from the rules, and grow with each attempt.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
# The most that one grouped job asks for.
cores: 2
local-cores: 2
# squeue works without an accounting database. sacct is asked about jobs that it has forgotten.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 2
slurm-logdir: .snakemake/slurm_logs
