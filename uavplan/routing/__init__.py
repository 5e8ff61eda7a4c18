"""Problem to Schedule. No geography and no files."""
