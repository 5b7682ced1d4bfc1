"""The experiments of the paper's section VI, and those that it lacks.

An experiment names the jobs that it needs and turns their results into rows and figures. A job is a frozen record,
so experiments that ask for the same run share it, and its result is plain JSON, so it is stored and resumed.
"""
