"""The order of work: from evidence to the best tree and its proof, once or for each replicate."""
