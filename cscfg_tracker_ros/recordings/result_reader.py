"""The released name of `results.reader`."""

from cscfg_tracker_ros.results.reader import Results, read_results, read_summary

__all__ = ["Results", "read_results", "read_summary"]
