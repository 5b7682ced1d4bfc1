"""Starts, watches and ends the processes of the nodes: for the demo, the benchmark and the launch files."""
