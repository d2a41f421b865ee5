rule italy_regions:
    input:
        STUDY.job("separate_fits", without=["tiles", "classes", "tied"]),
    output:
        STUDY.tables("r0"),
    log:
        STUDY.log("regions"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule italy:
    input:
        STUDY.job("summary", without=["tiles", "classes"]),
        STUDY.tables("r0"),
    output:
        STUDY.summary_tables("bic"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
