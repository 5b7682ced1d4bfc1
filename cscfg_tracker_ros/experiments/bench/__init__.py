"""Speed and memory of the whole loop, both levels with feedback, on one core.

Each part gives rows with a figure by the wall clock and one by CPU time. They agree on a quiet machine. Targets are
judged by CPU time, which other work disturbs less. Simulating the scans is never timed.
"""
