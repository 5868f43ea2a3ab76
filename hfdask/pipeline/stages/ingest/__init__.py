"""From files to the tick store and its catalogue."""
