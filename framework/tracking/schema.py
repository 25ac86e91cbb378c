"""The schema of a database, looked at before MLflow opens it.

MLflow upgrades an older database that lacks a table, without asking and for good. The older MLflow then refuses it.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from framework.tracking.address import Address

if TYPE_CHECKING:
    from sqlalchemy import Connection


def age_of_schema(uri: str) -> Literal["older", "current", "newer"]:
    """How a database compares with the installed MLflow. One that MLflow has never used counts as current."""
    import sqlalchemy
    from alembic.runtime.migration import MigrationContext

    with _connection(uri) as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
        if revision is None:
            return "older" if sqlalchemy.inspect(connection).has_table("experiments") else "current"
    latest, *earlier = _revisions()
    if revision == latest:
        return "current"
    return "older" if revision in earlier else "newer"


def lacks_a_table(uri: str) -> bool:
    """Whether MLflow would upgrade this older database as it opens it. It refuses any other."""
    from mlflow.store.db.utils import _all_tables_exist

    with _connection(uri) as connection:
        return not _all_tables_exist(connection)


def copy_aside(file: Path) -> Path:
    """Copy an SQLite database, as of one moment, to a name that is free. The caller holds the store's lock."""
    names = (Path(f"{file}.backup-{number}") for number in count(1))
    copy = next(name for name in names if not name.exists())
    with tempfile.TemporaryDirectory(prefix=f"{file.name}.new-", dir=file.parent) as folder:
        draft = Path(folder) / file.name
        with _connection(Address(file).mlflow_uri) as source, _connection(Address(draft).mlflow_uri) as target:
            source.connection.backup(target.connection.driver_connection)
        shutil.copymode(file, draft)
        draft.rename(copy)
    return copy


@cache
def _revisions() -> list[str]:
    """The names of the installed MLflow's migrations, the latest first."""
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    return [migration.revision for migration in ScriptDirectory(db_migrations.__path__[0]).walk_revisions()]


@contextmanager
def _connection(uri: str) -> Iterator["Connection"]:
    """A connection that fails at once, where MLflow would retry for minutes."""
    import sqlalchemy

    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as connection:
        yield connection
