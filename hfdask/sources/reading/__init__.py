"""From a ``Layout`` to batches of typed rows."""
