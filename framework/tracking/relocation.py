"""Keeping a store whole when it is moved or copied. MLflow holds the absolute path of every folder of artifacts."""

from pathlib import Path

from framework.tracking.address import file_uri, local_path
from framework.tracking.tables import ExperimentRow, Locations, edit_locations

FOLDER = "mlartifacts"
# An experiment's tag, with the location that it was given for being beside the database. Any other is a user's choice.
BESIDE_TAG = "kernelpath.artifacts"
DEFAULT_EXPERIMENT = "0"  # which MLflow makes itself, and gives a subfolder


def folder_of(home: Path, experiment_id: str | None = None) -> Path:
    """Where a database in the folder `home` keeps the runs of an experiment."""
    return home / FOLDER / DEFAULT_EXPERIMENT if experiment_id == DEFAULT_EXPERIMENT else home / FOLDER


def relocate(file: Path) -> None:
    """Point the store's own locations at the folder beside it, all or none. A store in place is only read."""
    with edit_locations(file) as locations:
        experiments = locations.experiments(BESIDE_TAG)
        to_move = [
            experiment for experiment in experiments if _was_beside_database(file, locations, experiment, experiments)
        ]
        for experiment in to_move:
            _move(locations, experiment, folder_of(file.parent, experiment.id))


def _home(experiment: ExperimentRow) -> Path | None:
    """The folder of the database beside which an experiment's location would lie, if it has that form."""
    path = local_path(experiment.location)
    if path is None:
        return None
    return next((home for home in path.parents if folder_of(home, experiment.id) == path), None)


def _was_beside_database(
    file: Path, locations: Locations, experiment: ExperimentRow, others: list[ExperimentRow]
) -> bool:
    """Whether the location was beside the database when it was set. Without the tag, that takes some other sign."""
    home = _home(experiment)
    if home is None:
        return False
    if experiment.tag is not None:
        return experiment.tag == experiment.location
    if home == file.parent:
        return True
    # Only a store that was created here has both the default experiment and another in one such folder.
    neighbours = {other.id for other in others if _home(other) == home}
    if DEFAULT_EXPERIMENT in neighbours and len(neighbours) > 1:
        return True
    here = folder_of(file.parent, experiment.id)
    has_files_here = any((here / run_id).is_dir() for run_id in locations.run_ids(experiment.id))
    return has_files_here or _exists(home / file.name)


def _move(locations: Locations, experiment: ExperimentRow, here: Path) -> None:
    location = file_uri(here)
    if local_path(experiment.location) != here:
        locations.move_experiment(experiment.id, location, BESIDE_TAG)
    for run_id, uri in locations.runs_outside(experiment.id, location):
        old = local_path(uri)
        new = here / run_id / "artifacts"
        # Files that did not come along are still read where they are.
        if old is not None and old != new and (new.exists() or not _exists(old)):
            locations.move_run(run_id, file_uri(new))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except PermissionError:  # the store came from another user's folder
        return False
