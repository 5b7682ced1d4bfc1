"""Road-aware tracking, and classification of routes by constrained stochastic context-free grammars."""
