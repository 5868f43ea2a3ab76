"""The output folder: parts, their manifests, the tick catalogue and the run's record."""
