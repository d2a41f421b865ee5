rule em_cost:
    output:
        summary_files("em_cost", "timings"),
        directory("em_cost{point}/figures"),
    log:
        "logs/em_cost{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("em_cost"),
    shell:
        JOB
