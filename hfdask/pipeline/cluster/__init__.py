"""Local workers, batch jobs, and the checks that a worker must pass."""
