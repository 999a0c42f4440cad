"""The C library: its binding, what a model hands it, and the running of its engines."""
