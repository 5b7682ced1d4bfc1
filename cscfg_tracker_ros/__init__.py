"""Road-aware tracking, and classification of routes by constrained stochastic context-free grammars."""

import pkgutil

# The generated `msg` package is installed, never in the source tree. This finds it when a checkout is imported.
__path__ = pkgutil.extend_path(__path__, __name__)
