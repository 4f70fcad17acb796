"""The script with which Alembic runs the migrations, on the connection that `Database` has opened."""

from alembic import context

from stocktree.storage.tables import VERSION_TABLE, metadata

context.configure(context.config.attributes["connection"], target_metadata=metadata, version_table=VERSION_TABLE)
context.run_migrations()
