"""The records that a file may hold. These tables, not the classes, are the format.

A tag or a key is never renamed or removed within a version. To rename an attribute, keep its
key and map it with ``attributes``. To add a key, give its attribute a default that means what
older files meant. Any other change needs a new version and a step in ``migrations.py``.
"""

from closefqr.storage.schema import data, fits, formula

ENTRIES = (*data.ENTRIES, *formula.ENTRIES, *fits.ENTRIES)
