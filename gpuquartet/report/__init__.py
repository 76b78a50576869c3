"""The text of a result: its summary, its JSON report and its tables."""
