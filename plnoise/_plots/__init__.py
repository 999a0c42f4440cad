"""Figures. They are drawn on a figure that is handed in, so none of this imports matplotlib."""
