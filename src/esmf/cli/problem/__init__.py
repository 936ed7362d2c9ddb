"""The problem file: what it may say, and the checks that are made before anything is run.

Begin with `problem_file.py`. It hands its parts to `variables.py`, `limits.py`, `formulas.py`,
`inputs.py` (the command and templates) and `measurements.py` (the data of a fit). `nomad.py` reads
one of NOMAD's parameter files as a problem file, with the syntax in `nomad_parameters.py`.
"""
