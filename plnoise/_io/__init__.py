"""What leaves the process: files, checkpoints, models as JSON, and progress bars."""
