rule growth:
    output:
        summary_files("growth", "measures", "threshold", "ensembles"),
        directory("growth{point}/figures"),
    log:
        "logs/growth{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("growth"),
    shell:
        JOB
