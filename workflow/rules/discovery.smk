BY_NETWORK = by("settings", without=["random"])


rule discovery_trials:
    input:
        SPECS.part("discovery", "discovery_trials", BY_NETWORK),
    output:
        part_tables("discovery", "trials", "reactions"),
    log:
        "logs/discovery{point}/trials_{part}.log",
    priority: 1  # the longest jobs start first
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule discovery_random:
    input:
        SPECS.job("discovery", "discovery_random", without=["settings", "catalogue"]),
    output:
        tables("discovery", "random/trials", "random/reactions"),
    log:
        "logs/discovery{point}/random.log",
    resources:
        mem_mb=1000,
        runtime=60,
    shell:
        JOB


rule discovery:
    input:
        SPECS.job("discovery", "discovery"),
        SPECS.all_parts("discovery", rules.discovery_trials, BY_NETWORK),
        rules.discovery_random.output,
    output:
        summary_tables("discovery", "shares", "probabilities", "misses"),
    log:
        "logs/discovery{point}/summary.log",
    resources:
        mem_mb=1000,
        runtime=15,
    shell:
        JOB
