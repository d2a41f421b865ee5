# The papers' sizes, which each study's file has under `scales`.
name: paper
