rule calibration_fits:
    output:
        parts("calibration", "fits"),
    log:
        "logs/calibration{point}/fits_{part}.log",
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        spec=RUN.spec("calibration_fits", "calibration", only("estimators")),
    shell:
        JOB


rule calibration:
    input:
        RUN.part_files(rules.calibration_fits, "calibration", "estimators"),
    output:
        summary_files("calibration", "accuracy", "outcomes", "which_method"),
        directory("calibration{point}/figures"),
    log:
        "logs/calibration{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        spec=RUN.spec("calibration"),
    shell:
        JOB
