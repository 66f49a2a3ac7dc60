"""The file of a saved model: its schema, its migrations and its limits."""
