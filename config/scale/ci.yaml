# Every figure and table, from fewer replicates. Each study's file has its sizes under `scales`.
name: ci
