# Data files that the workflow makes.
from rsiv.reading.download import download
from rsiv.simulation.people import write_example


rule generate_example:
    """A seeded synthetic experiment, as a CSV file."""
    output:
        data=EXAMPLE_FILE,
    log:
        "logs/example/generate_example.log",
    localrule: True
    params:
        step=step(write_example, lambda w: config["example"]),
    run:
        run_step(params, input, output, log)


# Snakemake deletes an output before it remakes it. So this rule exists only while the file
# does not, and no flag can make it touch a file that is in place.
if not HAVE_PUBLIC_FILE:

    rule download:
        """Fetch the public file and check its SHA-256."""
        output:
            target=PUBLIC_FILE,
        log:
            "logs/crepon/download.log",
        localrule: True
        params:
            step=step(
                download,
                lambda w: dict(url=config["data_url"], sha256=MADE[PUBLIC_FILE]),
            ),
        run:
            run_step(params, input, output, log)
