"""Sources of quartet weights. base.py is the interface, and kinds.py lists what implements it."""
