"""What surrounds one analysis: its job, checkpoint, progress and workers."""
