"""From bytes to rows or columns: archives, encodings and each file format."""
