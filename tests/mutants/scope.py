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
    "database.driver:*.checkpoint",
    "database.driver:*.restore",
    "database.duckdb.driver:*._checkpoint",
    "database.duckdb.driver:*._restore",
    "database.duckdb.files",
    "database.file_based.driver",
    "database.file_based.layout",
    "database.mysql.copies",
    "database.mysql.made:MadeMysql.*",
    "database.mysql.provided.changes",
    "database.mysql.provided.lease",
    "database.mysql.provided.server:*.restore",
    "database.postgres.cloned.database:ClonedPostgres.*",
    "database.postgres.cloned.properties",
    "database.postgres.provided.admin",
    "database.postgres.provided.database",
    "database.postgres.provided.drift",
    "database.postgres.provided.folders",
    "database.postgres.provided.image",
    "database.postgres.provided.lease",
    "database.postgres.provided.roles",
    "database.postgres.provided.server:*.restore",
    "database.postgres.provided.server:*_image",
    "database.server_based.leases",
    "database.sqlite.driver:*._checkpoint",
    "database.sqlite.driver:*._read_back",
    "database.sqlite.driver:*._restore",
    "effects",
    "engine.crashes",
    "engine.file_runs",
    "engine.layers",
    "engine.observation",
    "engine.step_runner",
    "engine.steps",
    "engine.tests",
    "resources",
    "sandbox.checkpoints",
    "sandbox.folder_resource",
)
# The whole suite would take too long, and leaving a test out can only lower the share of mutants that are killed.
# They run in this order until a run has timed them.
TESTS_OF_SAMPLE = (
    "tests/trust/test_step_teardown.py",
    "tests/effects/test_lifetimes.py",
    "tests/facts/test_duckdb_resets.py",
    "tests/servers/test_mysql_character_sets.py",
    "tests/servers/test_mysql_resets.py",
    "tests/servers/test_postgres_resets.py",
    "tests/servers/test_restore_corners.py",
    "tests/migrations/test_crash_roles.py",
    "tests/migrations/test_crash_routes.py",
    "tests/audit/test_overlays.py",
    "tests/rules/assertions",
    "tests/trust/test_false_passes.py",
    "tests/trust/test_warnings.py",
    "tests/facts/test_folder_checkpoints.py",
    "tests/facts/test_world.py",
    "tests/facts/test_sandbox.py",
    "tests/keys/test_specs.py",
    "tests/servers/test_checkpoints.py",
    "tests/audit/test_blind_databases.py",
    "tests/migrations/test_crash.py",
    "tests/crashes/test_files.py",
    "tests/crashes/test_database_files.py",
    "tests/crashes/test_safety.py",
    "tests/trust/test_originals.py",
    "tests/trust/test_hosts_settings.py",
    "tests/trust/test_host_and_servers.py",
    "tests/trust/test_processes_and_messages.py",
    "tests/servers/test_mysql_servers.py",
    "tests/servers/test_own_servers.py",
    "tests/facts/test_driver_contract.py",
    "tests/facts/test_duckdb_files.py",
    "tests/facts/test_postgres.py",
    "tests/facts/test_databases.py",
    "tests/effects/test_update.py",
    "tests/effects/test_selected_updates.py",
    "tests/effects/test_running.py",
    "tests/routes/test_lifetimes.py",
    "tests/facts/test_interrupts.py",
    "tests/servers/test_exact_resets.py",
    "tests/effects/test_driver_lists.py::test_the_clients_of_the_other_drivers_lead_nowhere",
    "tests/effects/test_driver_lists.py::test_update_rewrites_only_what_is_right_for_every_driver",
    "tests/effects/test_extensions.py::test_hooks_are_called_in_order_and_suites_keep_theirs_apart",
    "tests/fence/test_files.py",
    "tests/servers/test_installations.py::test_each_file_gets_its_version_and_every_report_names_it",
    "tests/servers/test_installations.py::test_a_file_on_another_installation_is_told_that_the_suites_roles_are_not_there",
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
