"""From the arguments of ``fit`` to estimates and their inference, without labels."""
