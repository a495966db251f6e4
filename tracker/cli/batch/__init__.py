"""The work of `chirptrack track`: find the inputs, plan the outputs, and run a job for each."""

from tracker.cli.batch.job import Recipe
from tracker.cli.batch.plan import make_plan
from tracker.cli.batch.run import Batch

__all__ = ["Batch", "Recipe", "make_plan"]
