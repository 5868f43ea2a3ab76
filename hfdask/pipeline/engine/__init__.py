"""Stages, tasks and their keys; planning, the task graph and its execution. It knows no finance."""
