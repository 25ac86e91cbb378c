"""Opening the MLflow store: safely when it is new, and failing early when it cannot be reached."""

import logging
import os
import re
import shlex
import stat
import tempfile
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from framework.model.errors import InputError, InputWarning
from framework.tracking.address import Address, file_uri, is_in_memory, parse_address
from framework.tracking.passwords import hide_passwords, without_password
from framework.tracking.relocation import BESIDE_TAG, DEFAULT_EXPERIMENT, folder_of, relocate
from framework.tracking.schema import age_of_schema, copy_aside, lacks_a_table
from framework.tracking.tables import TableError, require_database

if TYPE_CHECKING:
    from mlflow import MlflowClient

# A user's own values win. With MLflow's, a dead server would hold a run up for minutes.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}
_DATABASE = re.compile(r"(postgresql|mysql|mssql|sqlite)\b")
_BY_ID = re.compile(r"id:(\S+)")  # in place of a name; MLFLOW_EXPERIMENT_ID arrives in this form


class StoreError(InputError):
    """The store cannot be used."""


class _SafeError(Exception):
    """Why a store cannot be used, in words that have no password."""


@dataclass(frozen=True)
class Store:
    """An open store. `uri` is spelled for MLflow, and `file` is the database if that is SQLite."""

    uri: str = field(repr=False)  # it may have a password
    file: Path | None
    client: "MlflowClient"

    @property
    def is_server(self) -> bool:
        """Whether it is reached over HTTP."""
        return self.uri.startswith(("http://", "https://"))

    @property
    def name(self) -> str:
        """The store's address, fit to be shown."""
        return str(self.file) if self.file else without_password(self.uri)

    def experiment_id(self, name: str) -> str:
        """The active experiment of this name, created if there is none. `id:7` is the one with that id."""
        from mlflow.exceptions import MlflowException

        experiment = self.client.get_experiment_by_name(name)
        if experiment is not None and experiment.lifecycle_stage == "active":
            _require_agreement(name, str(experiment.experiment_id))
            return str(experiment.experiment_id)
        numbered = self.numbered(name)
        if numbered is not None:
            return numbered
        with _lock(self.file):
            experiment = self.client.get_experiment_by_name(name)
            if experiment is not None and experiment.lifecycle_stage == "active":
                return str(experiment.experiment_id)
            if experiment is not None:
                # A deleted experiment keeps its name taken, and only an active one can be renamed.
                self.client.restore_experiment(experiment.experiment_id)
                self.client.rename_experiment(experiment.experiment_id, f"{name} (deleted, {experiment.experiment_id})")
                self.client.delete_experiment(experiment.experiment_id)
            location = file_uri(folder_of(self.file.parent)) if self.file else None
            tags = {BESIDE_TAG: location} if location else None
            try:
                return str(self.client.create_experiment(name, location, tags))
            except MlflowException:
                # On a server there is no lock, and another process may have been first.
                experiment = self.client.get_experiment_by_name(name)
                if experiment is None:
                    raise
                return str(experiment.experiment_id)

    def numbered(self, name: str) -> str | None:
        """The id in a name such as `id:7`, which must be that of an active experiment. None for any other name."""
        from mlflow.exceptions import MlflowException

        match = _BY_ID.fullmatch(name)
        if match is None:
            return None
        try:
            experiment = self.client.get_experiment(match[1])
            if experiment.lifecycle_stage == "active":
                return str(experiment.experiment_id)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
        raise StoreError(
            f"The MLflow store {self.name} has no active experiment with the id {match[1]}. "
            "Correct or unset MLFLOW_EXPERIMENT_ID, or give the name of an experiment."
        )

    def read_artifact(self, run_id: str, name: str) -> bytes | None:
        """The content of a run's file, or None if it cannot be had."""
        from mlflow.exceptions import MlflowException

        try:
            # A moved store that is read-only still names its old folder.
            if self.file:
                file = folder_of(self.file.parent) / run_id / "artifacts" / name
                if file.exists():
                    return file.read_bytes()
            with tempfile.TemporaryDirectory() as folder:
                return Path(self.client.download_artifacts(run_id, name, folder)).read_bytes()
        except (MlflowException, OSError, ImportError):  # the last for a cloud whose client is not installed
            return None


def locate() -> tuple[str, Path | None]:
    """The URI of the store that the environment names, and its file if it is SQLite's. The store is not opened.

    As MLFLOW_TRACKING_URI of another process, in any folder, the URI gives this same result.
    """
    uri, address = _named_store()
    return (uri, None) if address is None else (address.uri, address.file)


def open_store() -> Store:
    """Open the store that the environment names. This is where MLflow is imported.

    An SQLite store is created if it is new, copied before MLflow upgrades it, and pointed at the files beside it if it
    was moved. A store raises StoreError if it cannot be reached, is in memory, or is left with another MLflow's schema.
    """
    uri, address = _named_store()
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    try:
        import mlflow  # noqa: F401  (which sets the level of Alembic's logger)

        logging.getLogger("alembic").setLevel(logging.WARNING)
        return _open_service(uri) if address is None else _open_file(address)
    except Exception as error:
        raise unreachable(error) from _SafeError(cause_of(error))  # as a traceback shows the text of each cause


def unreachable(error: BaseException) -> StoreError:
    """The error for a store that fails before the solve. Do not chain it to `error`, which may show a password."""
    if isinstance(error, StoreError):
        return StoreError(*error.args)
    uri, file = locate()
    return StoreError(
        f"The MLflow store {file or without_password(uri)} cannot be used: {cause_of(error)}. "
        "Set MLFLOW_TRACKING_URI to a running server or to sqlite:///PATH, or run with tracking=off."
    )


def cause_of(error: BaseException) -> str:
    """The first cause of an error in one line, from under the layers that MLflow wraps around it."""
    while inner := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
        error = inner
    text = str(error) if isinstance(error, _SafeError) else hide_passwords(str(error), _named_store()[0])
    first_line = text.strip().partition("\n")[0]
    return first_line.rstrip(".") or type(error).__name__


def _named_store() -> tuple[str, Address | None]:
    uri = os.environ.get("MLFLOW_TRACKING_URI", "").strip() or "sqlite:///mlflow.db"
    return uri, parse_address(uri)


def _open_service(uri: str) -> Store:
    """Open a store that is no SQLite file."""
    from mlflow import MlflowClient

    if is_in_memory(uri):
        raise _SafeError("it is in memory, where no other process sees its runs, and they are lost when this one ends")
    if _DATABASE.match(uri) and _is_older(uri):
        raise _needs_upgrade('"$MLFLOW_TRACKING_URI"')  # which works as it stands, and shows no password
    return Store(uri, None, MlflowClient(uri))


def _open_file(address: Address) -> Store:
    from mlflow import MlflowClient

    _ensure_database(address.file)
    uri = address.mlflow_uri
    if _is_older(uri):
        _upgrade(address)
    store = Store(uri, address.file, MlflowClient(uri))
    if address.is_read_only:
        return store
    try:
        relocate(address.file)
    except TableError as error:
        if error.code.startswith("SQLITE_BUSY"):  # that passes, so it is no reason to write into the old folder
            raise
        if not error.code.startswith("SQLITE_READONLY"):  # such a store takes no new run either
            _warn_if_moved(store, address.file.parent, error)
    return store


def _is_older(uri: str) -> bool:
    """Whether a database has the schema of an older MLflow. That of a newer one is refused."""
    age = age_of_schema(uri)
    if age == "newer":
        raise _SafeError("its schema is that of a newer MLflow. To use it, upgrade the package mlflow")
    return age == "older"


def _upgrade(address: Address) -> None:
    """Copy an older SQLite store and let MLflow upgrade it, unless it is read-only or MLflow would refuse it."""
    from mlflow import MlflowClient

    file = address.file
    uri = address.mlflow_uri
    refusal = _needs_upgrade(shlex.quote(Address(file).mlflow_uri))
    if address.is_read_only or not _is_writable(file) or not _is_writable(file.parent):
        raise refusal
    with _lock(file):
        if not _is_older(uri):  # another process was first
            return
        if not lacks_a_table(uri):
            raise refusal
        copy = copy_aside(file)
        message = (
            f"The store {file} is being upgraded to the schema of the installed MLflow, after which an older MLflow "
            f"refuses it. A copy of it as it was is kept as {copy}."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
        MlflowClient(uri)


def _needs_upgrade(shell_word: str) -> Exception:
    """The refusal of an older schema, with the command for the database that `shell_word` names."""
    return _SafeError(
        f"its schema is that of an older MLflow. To use it, back it up, then run `mlflow db upgrade {shell_word}`"
    )


def _is_writable(path: Path) -> bool:
    """Whether a path may be written. A mark as read-only holds for root too."""
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))


def _warn_if_moved(store: Store, home: Path, error: TableError) -> None:
    """Say where new files go in a store that could not be relocated. `Store.read_artifact` looks in both folders."""
    for experiment in store.client.search_experiments():
        location = experiment.artifact_location
        is_own = experiment.tags.get(BESIDE_TAG) == location
        if is_own and location != file_uri(folder_of(home, experiment.experiment_id)):
            logging.getLogger(__name__).warning(
                f"warning: The store {store.name} was moved or copied, but cannot be pointed at its new folder: "
                f"{error}. New runs of '{experiment.name}' keep their files in {location}."
            )
            return


def _require_agreement(name: str, experiment_id: str) -> None:
    """MLflow refuses an environment that names two experiments."""
    wanted = os.environ.get("MLFLOW_EXPERIMENT_ID", "").strip()
    if wanted and wanted != experiment_id and name == os.environ.get("MLFLOW_EXPERIMENT_NAME"):
        raise StoreError(
            f"MLFLOW_EXPERIMENT_ID is {wanted}, but MLFLOW_EXPERIMENT_NAME is '{name}', which has the id "
            f"{experiment_id}. Unset one of them."
        )


def _ensure_database(file: Path) -> None:
    """Build a new database under another name, so that no process ever sees one that is half made."""
    if not _has_content(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        with _lock(file):
            if not _has_content(file):
                from mlflow.entities import ExperimentTag
                from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

                with tempfile.TemporaryDirectory(prefix=f"{file.name}.new-", dir=file.parent) as folder:
                    draft = Path(folder) / "mlflow.db"
                    draft_store = SqlAlchemyStore(Address(draft).mlflow_uri, file_uri(folder_of(file.parent)))
                    location = draft_store.get_experiment(DEFAULT_EXPERIMENT).artifact_location
                    draft_store.set_experiment_tag(DEFAULT_EXPERIMENT, ExperimentTag(BESIDE_TAG, location))
                    draft_store.engine.dispose()
                    draft.replace(file)
    require_database(file)


def _has_content(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def _lock(file: Path | None) -> AbstractContextManager[object]:
    from filelock import FileLock

    return nullcontext() if file is None else FileLock(f"{file}.lock")
