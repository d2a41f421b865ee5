LLA_VS_EM_PARTS = by("estimators", without=["parameter"])


rule lla_vs_em_fits:
    input:
        STUDY.part("fits", LLA_VS_EM_PARTS),
    output:
        STUDY.part_tables("fits"),
    log:
        STUDY.log("fits_{part}"),
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule lla_vs_em_path:
    input:
        STUDY.job("path"),
    output:
        STUDY.tables("path"),
    log:
        STUDY.log("path"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule lla_vs_em:
    input:
        STUDY.job("summary"),
        STUDY.all_parts(rules.lla_vs_em_fits, LLA_VS_EM_PARTS),
    output:
        STUDY.summary_tables("medians", "estimates"),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
