rule growth_courses:
    input:
        SPECS.job("growth", "growth_courses", without=["seed", "threshold", "ensembles"]),
    output:
        tables("growth", "measures", "courses", "marks"),
    log:
        "logs/growth{point}/courses.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule growth:
    input:
        SPECS.job("growth", "growth"),
        tables("growth", "measures"),
    output:
        summary_tables("growth", "threshold", "ensembles", "bands"),
    log:
        "logs/growth{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
