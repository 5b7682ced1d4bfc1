"""The web server of the console and of a served report, and the guards on each request."""
