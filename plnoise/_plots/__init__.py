"""Figures. Only `figures` can be imported without matplotlib."""
