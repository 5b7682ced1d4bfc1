"""Road-aware tracking, and classification of routes by constrained stochastic context-free grammars."""

import pkgutil
import sys

from cscfg_tracker_ros.common.compiled import Finder

# The generated `msg` package and the compiled modules are installed, never in the source tree. This finds them when
# a checkout is imported.
__path__ = pkgutil.extend_path(__path__, __name__)
sys.meta_path.insert(0, Finder())
