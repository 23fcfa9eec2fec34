# Tables and figures are whole folders, so that nothing of an earlier run survives in them.


rule render_tables:
    """Every table, as LaTeX, Markdown and CSV."""
    input:
        unpack(stored_results()),
    output:
        tables=directory("results/{study}/tables"),
    log:
        "logs/{study}/render_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=lambda w: study(w).pick(
            *"outcome takeup labels level synthetic estimator basis vcov weights covariates".split()
        ),
        code=code_of("render_tables"),
    script:
        "../scripts/render_tables.py"


rule render_figures:
    """Every figure, as PDF and PNG."""
    input:
        unpack(stored_results("cells", "sample", "shares", "takeup", "curves", "itt", "power")),
    output:
        figures=directory("results/{study}/figures"),
    log:
        "logs/{study}/render_figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=lambda w: study(w).pick("outcome", "labels", "level", "synthetic"),
        code=code_of("render_figures"),
    script:
        "../scripts/render_figures.py"


rule write_report:
    """One self-contained page."""
    input:
        unpack(stored_results()),
        sums=for_each_outcome("results/{study}/steps/{outcome}/sums.parquet"),
        tables="results/{study}/tables",
        figures="results/{study}/figures",
        published=lambda w: study(w).settings.get("published", []),
    output:
        report="results/{study}/report.html",
    log:
        "logs/{study}/write_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500, per_input_mb=5),
        runtime=minutes(per_input_mb=0.05),
    params:
        settings=lambda w: study(w).settings,
        code=code_of("write_report"),
    script:
        "../scripts/write_report.py"
