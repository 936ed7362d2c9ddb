"""The command line, which optimises an external program from a problem file.

Begin with `commands.py`, which parses the arguments. Each part imports only those below it:

commands.py
    The command ``esmf`` and its subcommands.
builtin.py
    Solving one of the library's test problems.
programs/
    Running a program for each design, and resuming from the stored calls.
by_hand/
    Suggesting experiments, and learning from the table in which people enter the results.
pages/
    Showing a result: its labels, the web page and the table of its history.
problem/
    The problem file.
reading/
    Finding a program's outputs in what it printed or wrote.
keys.py
    Checked access to a TOML table, and `ProblemError`, which every part raises.
"""
