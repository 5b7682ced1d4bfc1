"""Measures memory by counting objects, which does not depend on the machine."""

import gc
import types


def held_by(root, *, apart_from=()):
    """Count the objects that `root` keeps alive, other than code and what is of the given types."""
    seen, pending = {id(root)}, [root]
    skipped = (type, types.FunctionType, types.ModuleType, int, float, str, *apart_from)
    while pending:
        for other in gc.get_referents(pending.pop()):
            if id(other) not in seen and not isinstance(other, skipped):
                seen.add(id(other))
                pending.append(other)
    return len(seen)
