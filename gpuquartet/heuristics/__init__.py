"""The papers' methods that come with no guarantee."""
