"""Why no tree is better. docs/proof.md gives the argument, and claim.py says what it shows."""
