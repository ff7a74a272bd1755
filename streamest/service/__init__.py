"""What a long-running process needs: HTTP routes, health and metrics."""
