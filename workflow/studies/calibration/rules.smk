rule calibration_fits:
    input:
        STUDY.part("fits", by("estimators")),
    output:
        STUDY.part_tables("fits"),
    log:
        STUDY.log("fits_{part}"),
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule calibration:
    input:
        STUDY.job("summary"),
        STUDY.all_parts(rules.calibration_fits, by("estimators")),
    output:
        STUDY.summary_tables("accuracy", "outcomes", "which_method"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
