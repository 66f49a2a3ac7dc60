"""The boundary: a formula and the user's data in, clean named arrays out."""
