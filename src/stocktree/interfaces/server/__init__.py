"""The planner's web app and the HTTP API. Importing this package without the extra "serve" raises InputError."""

from importlib.util import find_spec

from stocktree.errors import InputError

if not all(map(find_spec, ("argon2", "fastapi", "itsdangerous", "python_multipart", "uvicorn"))):
    raise InputError("the server needs packages that are missing. Install them with: pip install 'stocktree[serve]'")
