"""Python's cycle collector, set so that it does not hold up a scan."""

import gc


def collect_seldom() -> None:
    """Make full collections rare, for the whole process. Programs call this, and the library never does.

    With 100 tracks the parser holds a few hundred thousand objects, and a walk over all of them takes longer than
    a scan. Reference counts free nearly all of them, so a full collection can wait for a million new ones.
    """
    gc.set_threshold(10_000)
