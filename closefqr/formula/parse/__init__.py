"""A formula's text, taken apart into terms."""
