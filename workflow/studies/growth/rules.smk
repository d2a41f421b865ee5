rule growth_courses:
    input:
        STUDY.job("courses", without=["seed", "threshold", "ensembles"]),
    output:
        STUDY.tables("measures", "courses", "marks"),
    log:
        STUDY.log("courses"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule growth:
    input:
        STUDY.job("summary"),
        STUDY.tables("measures"),
    output:
        STUDY.summary_tables("threshold", "ensembles", "bands"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
