LLA_VS_EM_PARTS = by("estimators", without=["parameter"])


rule lla_vs_em_fits:
    input:
        SPECS.part("lla_vs_em", "lla_vs_em_fits", LLA_VS_EM_PARTS),
    output:
        part_tables("lla_vs_em", "fits"),
    log:
        "logs/lla_vs_em{point}/fits_{part}.log",
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule lla_vs_em_path:
    input:
        SPECS.job("lla_vs_em", "lla_vs_em_path"),
    output:
        tables("lla_vs_em", "path"),
    log:
        "logs/lla_vs_em{point}/path.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB


rule lla_vs_em:
    input:
        SPECS.job("lla_vs_em", "lla_vs_em"),
        SPECS.all_parts("lla_vs_em", rules.lla_vs_em_fits, LLA_VS_EM_PARTS),
    output:
        summary_tables("lla_vs_em", "medians", "estimates"),
    log:
        "logs/lla_vs_em{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
