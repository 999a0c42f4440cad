"""A record under the Kalman filter: its likelihood, and the process given it.

This knows terms, and nothing of models. Both the models and their fitting stand on it.
"""
