rule em_cost:
    input:
        SPECS.job("em_cost", "em_cost"),
    output:
        summary_tables("em_cost", "timings"),
    log:
        "logs/em_cost{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
