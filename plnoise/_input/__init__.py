"""What users give, checked: numbers, and times of every kind."""
