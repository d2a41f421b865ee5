# conda env create -f environment.yml
# The dependencies come from pyproject.toml and their versions from constraints.txt.
name: crnlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[sbml]
