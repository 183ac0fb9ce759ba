"""Processes that decode uploaded bytes, so that a crash or a hang hurts nobody else."""
