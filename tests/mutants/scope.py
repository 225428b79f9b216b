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
# The quickest come first. Leaving a test out can only lower the share of mutants that are killed.
TESTS_OF_SAMPLE = (
    "tests/keys/test_specs.py",
    "tests/rules/assertions",
    "tests/trust",
    "tests/facts",
    "tests/audit",
    "tests/migrations",
    "tests/servers",
    "tests/effects",
    "tests/routes",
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
