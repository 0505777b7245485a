"""Sources of samples: radios and recordings. They know nothing of allocation."""
