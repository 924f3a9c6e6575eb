"""Making cells smaller: by insertion, by splitting edges, or by grading toward a line."""
