from pathlib import Path


def all_runs(client):
    return client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])


def build_older_database(uri, is_complete):
    """Run MLflow's migrations up to the last but one, or up to the latest after which a table is still missing."""
    import sqlalchemy
    from alembic import command
    from alembic.script import ScriptDirectory
    from mlflow.store.db import utils

    config = utils._get_alembic_config(uri)
    engine = sqlalchemy.create_engine(uri)
    utils.InitialBase.metadata.create_all(engine)
    migrations = list(ScriptDirectory.from_config(config).walk_revisions())
    if is_complete:
        last = migrations[0]
    else:
        last = next(each for each in migrations if "create_table(" in Path(each.path).read_text("utf-8"))
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, last.down_revision)
    assert utils._all_tables_exist(engine) == is_complete, "MLflow's latest migration adds a table; take an earlier one"
    engine.dispose()
