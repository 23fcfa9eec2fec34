# Jobs hand their work to long-lived workers, and need no Snakemake process of their own.
force-use-threads: true
# On a cluster, all jobs of one group are one submission, whether or not they depend on each other.
group-components:
  study: 100000
  before: 100000
  outcomes_1: 100000
  outcomes_2: 100000
  outcomes_3: 100000
  outcomes_4: 100000
  outcomes_5: 100000
  outcomes_6: 100000
  outcomes_7: 100000
  outcomes_8: 100000
  after: 100000
