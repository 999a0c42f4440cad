"""What is measured of a record directly, with no fit. The check and the plots share it."""
