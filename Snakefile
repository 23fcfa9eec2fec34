# The paper and the shipped example. A user's own folder runs workflow/studies.smk instead.
import sys

sys.path.insert(0, workflow.basedir)


configfile: "config/config.yaml"


STUDY_FILES = ["config/crepon.yaml", "config/example.yaml"]


include: "workflow/rules/setup.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/job_settings.smk"
include: "workflow/rules/shipped.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/robustness.smk"
include: "workflow/rules/render.smk"
include: "workflow/rules/simulation.smk"


rule all:
    default_target: True
    input:
        "results/example/report.html",
        "results/simulation/report.html",
        ["results/crepon/report.html"] if HAVE_PUBLIC_FILE else [],


rule paper:
    input:
        "results/crepon/report.html",
        "results/simulation/report.html",


rule small_groups:
    input:
        "results/small_groups/report.html",
