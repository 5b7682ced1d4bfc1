"""Rules of language 2, which a drive either meets or does not."""
