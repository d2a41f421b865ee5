from crnlib.files import write_text
from crnlib.runner.job import Job
from crnlib.runner.report import render_report
from crnlib.runner.run import FINISHED, Run


def main(job: Job) -> None:
    write_text(job.output("report.html"), render_report(Run.open(".")))
    write_text(job.output(FINISHED), job.settings["run"] + "\n")
