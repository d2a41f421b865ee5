# conda env create -f environment.yml
# The main packages are shown here. pyproject.toml has them all, and constraints.txt their versions.
name: crnlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - hydra-core>=1.3,<1.4
      - matplotlib>=3.9
      - numba>=0.61
      - numpy>=2.0
      - pandas>=3
      - scipy>=1.15
      - snakemake>=9.1.4,<10
      - statsmodels>=0.14.6
      - --editable .[sbml]
