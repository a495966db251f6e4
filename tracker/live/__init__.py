"""The stages of a stream (resample, screen, rank, decide, refine) and the Tracker that chains them."""
