rule em_cost:
    input:
        STUDY.job("summary"),
    output:
        STUDY.summary_tables("timings"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
