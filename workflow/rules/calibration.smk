rule calibration_fits:
    input:
        SPECS.part("calibration", "calibration_fits", by("estimators")),
    output:
        part_tables("calibration", "fits"),
    log:
        "logs/calibration{point}/fits_{part}.log",
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule calibration:
    input:
        SPECS.job("calibration", "calibration"),
        SPECS.all_parts("calibration", rules.calibration_fits, by("estimators")),
    output:
        summary_tables("calibration", "accuracy", "outcomes", "which_method"),
    log:
        "logs/calibration{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
