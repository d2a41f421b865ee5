# Checks a study on every push. Copy this to .github/workflows/crnlib.yml in your own repository.
#
# The repository needs the study's folder, the results/reference that `crnlib check --update` wrote,
# and a requirements.txt that says where your crnlib comes from, pinned to a commit:
#
#     crnlib[sbml] @ git+https://<the address of crnlib's repository>@<commit>
name: crnlib check

on:
  push:
  pull_request:

permissions:
  contents: read

env:
  STUDY: my_study  # the folder that holds study.yaml

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - run: pip install -r requirements.txt
      - run: crnlib run "$STUDY"
      - run: crnlib check --junit check.xml
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: report
          path: |
            check.xml
            results/*/report.html
            results/*/logs
