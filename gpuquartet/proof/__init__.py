"""Proving a tree the best. docs/proof.md gives the argument; best_tree.py is the entry."""
