BY_SETTING = by("settings", without=["series", "real"])
BY_SERIES = by_series_with_data(without=["settings", "datasets"])
REAL_TABLES = ["cases", "first_fit", "curves", "forecasts", "forecast_fits"]


rule reports_synthetic:
    input:
        SPECS.part("reports", "reports_synthetic", BY_SETTING),
    output:
        part_tables("reports", "fits", "covered"),
    log:
        "logs/reports{point}/synthetic_{part}.log",
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=240,
    shell:
        JOB


rule reports_real:
    input:
        SPECS.part("reports", "reports_real", BY_SERIES),
    output:
        part_tables("reports", *REAL_TABLES),
    log:
        "logs/reports{point}/real_{part}.log",
    priority: 1
    resources:
        mem_mb=1000,
        runtime=240,
    shell:
        JOB


rule reports:
    input:
        SPECS.job("reports", "reports"),
        SPECS.all_parts("reports", rules.reports_synthetic, BY_SETTING),
        SPECS.all_parts("reports", rules.reports_real, BY_SERIES),
    output:
        summary_tables("reports", "accuracy", "coverage", "bands", "scores", *REAL_TABLES),
    log:
        "logs/reports{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
