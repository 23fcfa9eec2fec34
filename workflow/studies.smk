# What `rsiv run` builds: every study file in the working folder, and any rules of the user's.
from rsiv.study.products import study_files

STUDY_FILES = study_files()


include: "rules/setup.smk"
include: "rules/common.smk"
include: "rules/job_settings.smk"
include: "rules/data.smk"
include: "rules/estimation.smk"
include: "rules/checks.smk"
include: "rules/robustness.smk"
include: "rules/render.smk"


rule all:
    default_target: True
    input:
        expand("results/{study}/report.html", study=STUDIES),


if os.path.exists("rules.smk"):
    # Not `include:`, which would pass over her default target.
    workflow.include(os.path.abspath("rules.smk"), overwrite_default_target=True)
