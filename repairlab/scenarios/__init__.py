"""Files in, systems out."""
