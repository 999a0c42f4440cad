"""What leaves the process: files, checkpoints, pickles and progress bars."""
