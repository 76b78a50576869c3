"""Tests of a species tree for what lineage sorting does not explain."""
