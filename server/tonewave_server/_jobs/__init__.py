"""Video jobs: their records on disk, and the loop that runs them."""
