"""Small helpers that every part may use. None knows of roads, radars or grammars."""
