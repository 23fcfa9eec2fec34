# Jobs hand their work to long-lived workers, and need no Snakemake process of their own.
force-use-threads: true
