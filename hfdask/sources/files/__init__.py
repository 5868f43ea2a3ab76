"""Listing, compression, encodings, and a reader for each container."""
