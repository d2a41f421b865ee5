import pandas as pd

from crnlib.dynamics.analysis.course import follow
from crnlib.dynamics.analysis.course_tables import course_tables
from crnlib.dynamics.analysis.growth_measures import growth_measures
from crnlib.runner.job import Job
from crnlib.studies.growth import measure_rows


def main(job: Job) -> None:
    measures, courses, marks = {}, {}, {}
    for name, figure in job.settings["figures"].items():
        for case in figure["cases"] or [None]:
            course = follow(job.network(figure | {"case": case}), figure["until"])
            found = growth_measures(course)
            marked = {species: own for species, own in found.items() if species in figure["marks"]}
            panel = name, case or "default"
            courses[panel], marks[panel] = course_tables(course, marked, figure["until"])
            measures[figure["network"], case or "default"] = measure_rows(course, found)
    job.write("measures.csv", _stacked(measures, "network"))
    job.write("courses.csv", _stacked(courses, "figure"))
    job.write("marks.csv", _stacked(marks, "figure"))


def _stacked(tables: dict[tuple[str, str], pd.DataFrame], first_key: str) -> pd.DataFrame:
    keys = [first_key, "case"]
    return pd.concat(tables, names=keys).reset_index(keys)
