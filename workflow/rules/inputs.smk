# Data files that the workflow makes.


rule generate_example:
    """A seeded synthetic experiment, as a CSV file."""
    output:
        data=EXAMPLE_FILE,
    log:
        "logs/example/generate_example.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(300),
        runtime=minutes(),
    params:
        settings=config["example"],
        code=code_of("generate_example"),
    script:
        "../scripts/generate_example.py"


# Snakemake deletes an output before it remakes it. So this rule exists only while the file
# does not, and no flag can make it touch a file that is in place.
if not HAVE_PUBLIC_FILE:

    rule download:
        """Fetch the public file and check its SHA-256."""
        output:
            data=PUBLIC_FILE,
        log:
            "logs/crepon/download.log",
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=memory(200),
            runtime=minutes(),
        params:
            url=lambda w: config["data_url"],
            sha256=MADE[PUBLIC_FILE],
            code=code_of("download"),
        script:
            "../scripts/download.py"
