"""The database in which the web app keeps its plans, changes and approved orders. It needs SQLAlchemy and Alembic."""
