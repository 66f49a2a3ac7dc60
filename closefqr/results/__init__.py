"""The labelled results that a user holds, one class to a file."""
