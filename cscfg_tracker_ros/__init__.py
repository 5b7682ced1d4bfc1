"""Road-aware tracking, and classification of routes by constrained stochastic context-free grammars."""

import pkgutil
import sys

if sys.version_info < (3, 11):  # noqa: UP036  It must come before any import that an older Python cannot read.
    sys.exit(
        f"cscfg_tracker_ros needs Python 3.11 or later, not {sys.version.split()[0]}; "
        "with ROS 2, that means Jazzy or later"
    )

from cscfg_tracker_ros.common.compiled import Finder

# The generated `msg` package and the compiled modules are installed, never in the source tree. This finds them when
# a checkout is imported.
__path__ = pkgutil.extend_path(__path__, __name__)
sys.meta_path.insert(0, Finder())
