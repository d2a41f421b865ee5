"""The kit for writing a study. With `crnlib.__all__`, it is all that a study may import.

The names in `__all__` are public, and every submodule is private. The manual's page "Add a study"
has a whole example. A study is these files, and nothing else names it:

- config/study/NAME.yaml, with its settings. Its first line is Hydra's `# @package NAME`. The runner
  checks common keys, such as `network` and `every`, by their names (see runner/validate.py).
- In workflow/studies/NAME: rules.smk, jobs.py with a function for each rule, and report.html.j2.
- There too, if it needs them: figures.py, paper.yaml for `crnlib figure`, and settings.py, which
  may define the dataclass `Settings`, further `RULES` for its keys, `prepare(job)` for any other
  checks, and `in_use(settings)` to blank the keys that others make idle.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crnlib.plots.accuracy_figure import plot_accuracy
    from crnlib.plots.course_figure import plot_courses
    from crnlib.plots.fit_figure import plot_fit
    from crnlib.plots.outbreak_figure import plot_outbreak
    from crnlib.plots.theme import legend_below, method_label, panels, symbol
    from crnlib.replicates import median_error, replicate_seed, share_with_interval
    from crnlib.study.em_timing import time_em_iteration
    from crnlib.study.findings import Claim, Statistic, metrics
    from crnlib.study.job import Job
    from crnlib.study.recovery import accuracy, far_guesses, fit_replicates, outcomes
    from crnlib.study.scan_study import ScanStudy
    from crnlib.study.sections import NetworkChoice, Sampling, StudySettings

__all__ = [
    "Claim",
    "Job",
    "NetworkChoice",
    "Sampling",
    "ScanStudy",
    "Statistic",
    "StudySettings",
    "accuracy",
    "far_guesses",
    "fit_replicates",
    "legend_below",
    "median_error",
    "method_label",
    "metrics",
    "outcomes",
    "panels",
    "plot_accuracy",
    "plot_courses",
    "plot_fit",
    "plot_outbreak",
    "replicate_seed",
    "share_with_interval",
    "symbol",
    "time_em_iteration",
]

# Imported on first use, so that a job that only computes does not wait for matplotlib.
_NAMES_BY_HOME = {
    "study.sections": ("NetworkChoice", "Sampling", "StudySettings"),
    "study.job": ("Job",),
    "study.findings": ("Claim", "Statistic", "metrics"),
    "replicates": ("median_error", "replicate_seed", "share_with_interval"),
    "study.recovery": ("accuracy", "far_guesses", "fit_replicates", "outcomes"),
    "study.em_timing": ("time_em_iteration",),
    "study.scan_study": ("ScanStudy",),
    "plots.theme": ("legend_below", "method_label", "panels", "symbol"),
    "plots.accuracy_figure": ("plot_accuracy",),
    "plots.course_figure": ("plot_courses",),
    "plots.fit_figure": ("plot_fit",),
    "plots.outbreak_figure": ("plot_outbreak",),
}


def __getattr__(name: str) -> Any:
    for home, names in _NAMES_BY_HOME.items():
        if name in names:
            return getattr(importlib.import_module(f"crnlib.{home}"), name)
    raise AttributeError(f"module 'crnlib.study' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
