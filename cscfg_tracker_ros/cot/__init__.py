"""Cursor on Target, the XML that TAK speaks: what to say of alerts and vehicles, and the link that carries it."""
