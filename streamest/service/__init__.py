"""What a long-running process needs: HTTP routes, health, signals and a sure exit."""
