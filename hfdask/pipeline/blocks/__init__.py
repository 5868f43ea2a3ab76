"""What a task is handed: ticks, panels, series and pairs."""
