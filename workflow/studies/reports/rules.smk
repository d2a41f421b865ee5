BY_SETTING = by("settings", without=["series", "real"])
BY_SERIES = by(
    "series",
    without=["settings", "datasets"],
    when=lambda settings, name: settings["series"][name]["data"],
)
REAL_TABLES = ["cases", "first_fit", "curves", "forecasts", "forecast_fits"]


rule reports_synthetic:
    input:
        STUDY.part("synthetic_reports", BY_SETTING),
    output:
        STUDY.part_tables("fits", "covered"),
    log:
        STUDY.log("synthetic_{part}"),
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=240,
    shell:
        JOB


rule reports_real:
    input:
        STUDY.part("real_reports", BY_SERIES),
    output:
        STUDY.part_tables(*REAL_TABLES),
    log:
        STUDY.log("real_{part}"),
    priority: 1
    resources:
        mem_mb=1000,
        runtime=240,
    shell:
        JOB


rule reports:
    input:
        STUDY.job("summary"),
        STUDY.all_parts(rules.reports_synthetic, BY_SETTING),
        STUDY.all_parts(rules.reports_real, BY_SERIES),
    output:
        STUDY.summary_tables("accuracy", "coverage", "bands", "scores", *REAL_TABLES),
    log:
        STUDY.log("summary"),
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
