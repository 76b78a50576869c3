"""From findings to rows, text and pictures."""
