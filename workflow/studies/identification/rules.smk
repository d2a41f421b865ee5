rule identification_trials:
    input:
        STUDY.part("trials", by("systems")),
    output:
        STUDY.part_tables("trials", "coefficients", "reactions"),
    log:
        STUDY.log("trials_{part}"),
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        JOB


rule identification_paths:
    input:
        STUDY.job("paths", without=["seeds", "runs"]),
    output:
        STUDY.tables("paths"),
    log:
        STUDY.log("paths"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule identification:
    input:
        STUDY.job("summary"),
        STUDY.all_parts(rules.identification_trials, by("systems")),
    output:
        STUDY.summary_tables("recovery", "coefficients", "reactions", "horizons"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
