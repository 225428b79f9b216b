"""Which code is mutated, and which tests meet the sampled mutants."""

from fnmatch import fnmatchcase

# Every mutant of these is tried.
EXHAUSTIVE = (
    "assertions.*",
    "checks.*",
    "rows.changes",
    "rows.intervals",
    "rows.nested",
    "rows.parquet",
    "rows.spellings",
    "rows.surplus",
    "rows.table",
    "rows.parts",
    "rows.values",
    "text.json.formats",
    "text.numbers",
    "text.packing",
    "text.scalars",
    "text.times",
    "text.wildcards",
)
# These need real processes and servers, so a sample of their mutants is tried.
SAMPLED = (
    "authoring.auditing.mutants.overlay",
    "database.duckdb.driver:Duckdb._put_back",
    "database.duckdb.driver:Duckdb._save",
    "database.duckdb.driver:Duckdb.start_from",
    "database.duckdb.files",
    "database.file_based.driver",
    "database.file_based.layout",
    "database.mysql.copies",
    "database.mysql.made:MadeMysql.*",
    "database.mysql.provided.images",
    "database.mysql.provided.lease",
    "database.postgres.cloned.database:ClonedPostgres.*",
    "database.postgres.cloned.properties",
    "database.postgres.provided.database",
    "database.postgres.provided.drift",
    "database.postgres.provided.folders",
    "database.postgres.provided.image",
    "database.postgres.provided.lease",
    "database.postgres.provided.roles",
    "database.postgres.provided.snapshots",
    "database.sqlite.driver:Sqlite._put_back",
    "database.sqlite.driver:Sqlite._read_back",
    "database.sqlite.driver:Sqlite._save",
    "database.sqlite.driver:Sqlite.start_from",
    "effects",
    "engine.crashes",
    "engine.file_runs",
    "engine.layers",
    "engine.observation",
    "engine.steps",
    "engine.tests",
    "sandbox.folder_resource",
)
# The whole suite would take too long, and leaving a test out can only lower the share of mutants that are killed.
# They run in this order until a run has timed them.
TESTS_OF_SAMPLE = (
    "tests/rules/assertions",
    "tests/trust/test_step_teardown.py",
    "tests/trust/test_false_passes.py",
    "tests/trust/test_warnings.py",
    "tests/facts/test_moments.py",
    "tests/facts/test_world.py",
    "tests/facts/test_sandbox.py",
    "tests/keys/test_specs.py",
    "tests/facts/test_databases.py",
    "tests/facts/test_driver_contract.py",
    "tests/facts/test_duckdb_resets.py",
    "tests/facts/test_duckdb_files.py",
    "tests/audit/test_overlays.py",
    "tests/audit/test_blind_databases.py",
    "tests/migrations/test_crash_roles.py",
    "tests/migrations/test_crash.py",
    "tests/servers/test_mysql_character_sets.py",
    "tests/servers/test_mysql_servers.py",
    "tests/servers/test_own_servers.py",
    "tests/facts/test_mysql.py",
    "tests/facts/test_postgres.py",
    "tests/servers/test_exact_resets.py",
    "tests/effects/test_update.py",
    "tests/effects/test_running.py",
    "tests/effects/test_extensions.py",
    "tests/routes/test_lifetimes.py",
    "tests/facts/test_interrupts.py",
    "tests/servers/test_out_of_the_way.py",
    "tests/migrations/test_round_trips.py",
)


def is_chosen(only, module, function=None):
    """Whether one of these patterns, each a `module` or a `module:function`, covers the code. No pattern covers all."""
    return not only or any(
        (fnmatchcase(module, modules) or module.startswith(f"{modules}."))
        and (function is None or fnmatchcase(function, functions or "*"))
        for modules, _, functions in (word.partition(":") for word in only)
    )


def modules_in(copy):
    package = copy / "bintest"
    return sorted(".".join(path.relative_to(package).with_suffix("").parts) for path in package.rglob("*.py"))
