"""`run` and `watch`, and what both need: HTTP routes, health, signals and a sure exit."""
