"""Video jobs: their records on disk, their steps, and the loop that runs them."""
