# What only the checkout has: config/config.yaml, the public file and the generated example.
from rsiv.settings.declare import validate
from rsiv.settings.yaml_text import read_yaml

with housekeeping.refusing(workflow):
    validate(config, read_yaml(WORKFLOW / "schemas" / "config.yaml"), "config")
    PROCESS = Population.checked(config["simulation"]["process"], "config: simulation.process")

PUBLIC_FILE = STUDIES["crepon"].sample.data
HAVE_PUBLIC_FILE = os.path.lexists(PUBLIC_FILE)
EXAMPLE_FILE = "results/example/synthetic.csv"

MADE[EXAMPLE_FILE] = [config["example"]["seed"], code_of("rsiv.simulation.people")]
DATA_SEEDS["example"] = config["example"]["seed"]
if not HAVE_PUBLIC_FILE:
    MADE[PUBLIC_FILE] = LOADED["crepon"].front.sha256


def say_if_not_replicated(path):
    # A failed job's refusal must come last.
    if not RUN.gave_up and not os.path.exists(path):
        print(
            f"\nThe paper's application was not replicated: {PUBLIC_FILE} is missing. "
            "`./run paper` downloads it and does the replication.",
            file=sys.stderr,
        )


# At exit, because Snakemake skips onsuccess when there is nothing to do.
if workflow.is_main_process:
    atexit.register(say_if_not_replicated, os.path.abspath(PUBLIC_FILE))


def small_group_cases():
    return expand(
        "results/small_groups/steps/{size}_{kappa}.parquet",
        size=config["small_groups"]["group_sizes"],
        kappa=range(len(config["small_groups"]["kappas"])),
    )


def small_group_process(wildcards):
    kappa = config["small_groups"]["kappas"][int(wildcards.kappa)]
    return Population.of(PROCESS, group_size=int(wildcards.size), kappa=kappa)


def setting(section, *keys):
    return {key: config[section][key] for key in keys}
