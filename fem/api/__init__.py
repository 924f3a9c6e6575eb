"""What scripts and commands call: it runs a study, and makes a result of what that finds."""
