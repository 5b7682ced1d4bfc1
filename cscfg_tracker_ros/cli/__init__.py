"""The `cscfg` command."""
