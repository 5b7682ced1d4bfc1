"""The meta level: rules, the parser, the sampler, trajectory classes and their posteriors."""
