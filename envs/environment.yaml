# For `--software-deployment-method conda`: the same pins as ./run.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r ../../envs/requirements.txt # Snakemake reads this file from .snakemake/conda/
