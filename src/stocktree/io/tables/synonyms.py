"""The fields that `--column` can name, which `schema.py` derives from the declared tables."""

from stocktree.io.tables.schema import ALL_FIELDS as ALL_FIELDS
