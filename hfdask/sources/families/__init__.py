"""What files say about each other: shared choices, names, and rows that overlap."""
