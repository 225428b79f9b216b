"""Sound migrations pass `locks` with real tools, and a near miss of each fails."""

import json
import textwrap

from project import need

# The tables of a site that is already running, with rows that make the planner scan them.
START = """
    CREATE TABLE users (id int PRIMARY KEY, age int);
    CREATE TABLE orders (id int PRIMARY KEY, user_id int);
    INSERT INTO users VALUES (1, 30), (2, 40), (3, 50);
    INSERT INTO orders VALUES (1, 1), (2, 1), (3, 2);
    ANALYZE
"""
# Each is a way up and a way down.
SQL = [
    ("ALTER TABLE users ADD COLUMN visits int NOT NULL DEFAULT 0;", "ALTER TABLE users DROP COLUMN visits;"),
    (
        "CREATE TABLE notes (id serial PRIMARY KEY, user_id int REFERENCES users); CREATE INDEX ON notes (user_id);",
        "DROP TABLE notes;",
    ),
    (
        "ALTER TABLE orders ADD CONSTRAINT buyer FOREIGN KEY (user_id) REFERENCES users NOT VALID;",
        "ALTER TABLE orders DROP CONSTRAINT buyer;",
    ),
    ("ALTER TABLE orders VALIDATE CONSTRAINT buyer;", ""),
    ("CREATE INDEX CONCURRENTLY users_age ON users (age);", "DROP INDEX CONCURRENTLY users_age;"),
]
MIGRATED = [
    "column users.visits: integer not null default 0",
    "table notes",
    "constraint orders.buyer",
    "index users_age",
]


def judge(project, *, first, rest, down, miss, culprit):
    """Go up in two runs and down in one. Then `miss` takes the place of `rest`, and has to fail for `culprit`."""

    def step(command, **schema):
        # The tool's own table is analysed too, once it exists.
        checks = {"sql": [{"schema": schema}]} if schema else {}
        return [
            {"run": "psql -c ANALYZE"},
            {"run": {"cmd": "sh", "args": ["-c", command]}, "expect": {"locks": "safe", **checks}},
        ]

    sound = [*step(first), *step(rest, contains=MIGRATED, not_contains="not valid"), *step(down, not_contains=MIGRATED)]
    spec = {
        "inherit_env": ["PATH"],
        "env": {"HERE": str(project.root), "PYTHONDONTWRITEBYTECODE": "1"},
        "databases": {"default": {"driver": "postgres", "isolation": "per_test"}},
        "setup": [{"sql": {"statements": [START]}}],
        "tests": [{"name": "sound", "steps": sound}, {"name": "miss", "steps": [*step(first), *step(miss)]}],
    }
    project.spec("".join(f"{key}: {json.dumps(value)}\n" for key, value in spec.items()))
    done = project.run()
    assert done.statuses == ["passed", "failed"], done.text
    passed, failed = done.tests
    assert not passed.get("warnings"), done.text
    assert [failure["assertion"].partition(".")[0] for failure in failed["details"]] == ["locks"], done.text
    assert any(culprit in work["statement"] for lock in failed["locks"][-1]["taken"] for work in lock["work"]), (
        done.text
    )


def test_psql(project):
    need("psql")
    project.write("first.sql", "CREATE TABLE applied (version int PRIMARY KEY);")
    ups = [(f"{up}\nINSERT INTO applied VALUES ({number});", up) for number, (up, _) in enumerate(SQL)]
    downs = [(f"{down}\nDELETE FROM applied WHERE version = {number};", down) for number, (_, down) in enumerate(SQL)]
    for name, parts in {"up": ups, "down": reversed(downs)}.items():
        wrapped = (text if "CONCURRENTLY" in own else f"BEGIN;\n{text}\nCOMMIT;" for text, own in parts)
        project.write(f"{name}.sql", "\n".join(wrapped))
    project.write("miss.sql", project.read("up.sql").replace(" NOT VALID", ""))
    psql = "psql -X -v ON_ERROR_STOP=1 -f ${HERE}"
    commands = {"first": "first", "rest": "up", "down": "down", "miss": "miss"}
    judge(project, **{key: f"{psql}/{name}.sql" for key, name in commands.items()}, culprit="ADD CONSTRAINT buyer")


def test_dbmate(project):
    need("dbmate", "psql")
    for number, (up, down) in enumerate(SQL, 1):
        option = " transaction:false" if "CONCURRENTLY" in up else ""
        text = f"-- migrate:up{option}\n{up}\n-- migrate:down{option}\n{down}\n"
        project.write(f"all/{number}_a.sql", text)
        project.write(f"miss/{number}_a.sql", text.replace("INDEX CONCURRENTLY", "INDEX"))
    project.write("first/1_a.sql", project.read("all/1_a.sql"))
    dbmate = "dbmate --no-dump-schema -d ${HERE}"
    judge(
        project,
        first=f"{dbmate}/first up",
        rest=f"{dbmate}/all up",
        down=" && ".join([f"{dbmate}/all down"] * len(SQL)),
        miss=f"{dbmate}/miss up",
        culprit="CREATE INDEX users_age",
    )


def test_alembic(project):
    need("alembic", "psql")
    project.write("alembic.ini", "[alembic]\nscript_location = %(here)s\n")
    project.write(
        "env.py",
        """
        import os
        from alembic import context
        from sqlalchemy import create_engine, make_url

        url = make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+psycopg")
        with create_engine(url).connect() as connection:
            context.configure(connection=connection, transaction_per_migration=not context.get_x_argument())
            with context.begin_transaction():
                context.run_migrations()
        """,
    )
    concurrently = "with op.get_context().autocommit_block(): op.{}, postgresql_concurrently=True)"
    revisions = [
        (
            "op.add_column('users', Column('visits', Integer, nullable=False, server_default='0'))",
            "op.drop_column('users', 'visits')",
        ),
        (
            "op.create_table('notes', Column('id', Integer, primary_key=True), Column('user_id', Integer, ForeignKey('users.id'), index=True))",
            "op.drop_table('notes')",
        ),
        (
            "op.create_foreign_key('buyer', 'orders', 'users', ['user_id'], ['id'], postgresql_not_valid=True)",
            "op.drop_constraint('buyer', 'orders')",
        ),
        ("op.execute('ALTER TABLE orders VALIDATE CONSTRAINT buyer')", "pass"),
        (
            concurrently.format("create_index('users_age', 'users', ['age']"),
            concurrently.format("drop_index('users_age'"),
        ),
    ]
    for number, (up, down) in enumerate(revisions):
        project.write(
            f"versions/r{number}.py",
            f"""
            from alembic import op
            from sqlalchemy import Column, ForeignKey, Integer
            revision, down_revision = 'r{number}', {f"r{number - 1}" if number else None!r}
            def upgrade():
                {up}
            def downgrade():
                {down}
            """,
        )
    alembic = "alembic -c ${HERE}/alembic.ini"
    judge(
        project,
        first=f"{alembic} upgrade r0",
        rest=f"{alembic} upgrade head",
        down=f"{alembic} downgrade base",
        # Alembic's default is one transaction for all revisions, so the lock of NOT VALID lasts through VALIDATE.
        miss=f"{alembic} -x one_transaction upgrade head",
        culprit="VALIDATE CONSTRAINT buyer",
    )


def test_django(project):
    need("django-admin", "psql")
    project.write(
        "settings.py",
        """
        import os
        DATABASES = {"default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}}
        INSTALLED_APPS = ["django.contrib.contenttypes", "django.contrib.auth", "shop"]
        MIGRATION_MODULES = {"shop": os.environ["MIGRATIONS"]}
        """,
    )
    key = "('id', models.AutoField(primary_key=True))"
    operations = [
        # The tables exist, so only Django's own picture of them changes.
        f"""SeparateDatabaseAndState(state_operations=[
            CreateModel('User', [{key}, ('age', models.IntegerField(null=True))], {{'db_table': 'users'}}),
            CreateModel('Order', [{key}, ('user_id', models.IntegerField(null=True))], {{'db_table': 'orders'}}),
        ])""",
        "AddField('User', 'visits', models.IntegerField(db_default=0)), AddField('User', 'vip', models.BooleanField(default=False))",
        f"""CreateModel('Note', [
            {key}, ('user', models.ForeignKey('User', models.CASCADE)), ('readers', models.ManyToManyField('auth.Group')),
        ], {{'db_table': 'notes'}})""",
        "AddConstraintNotValid('Order', models.CheckConstraint(condition=models.Q(user_id__gt=0), name='buyer'))",
        "ValidateConstraint('Order', 'buyer')",
        "AddIndexConcurrently('User', models.Index(fields=['age'], name='users_age'))",
    ]
    head = """
        from django.contrib.postgres.operations import *
        from django.db import migrations, models
        from django.db.migrations import *
        class Migration(migrations.Migration):
    """
    for number, operation in enumerate(operations):
        earlier = ("shop", f"m{number - 1}") if number else ("auth", "__latest__")
        text = f"{textwrap.dedent(head)}    atomic, dependencies = {'Concurrently' not in operation}, [{earlier}]\n"
        text += f"    operations = [{operation}]\n"
        project.write(f"sound/m{number}.py", text)
        project.write(f"miss/m{number}.py", text.replace("AddIndexConcurrently", "AddIndex"))
    for package in ("shop", "sound", "miss"):
        project.write(f"{package}/__init__.py", "")
    migrate = "django-admin migrate --pythonpath ${HERE} --settings settings shop"
    judge(
        project,
        # This also runs all the migrations of auth and contenttypes.
        first=f"MIGRATIONS=sound {migrate} m0",
        rest=f"MIGRATIONS=sound {migrate}",
        down=f"MIGRATIONS=sound {migrate} zero",
        miss=f"MIGRATIONS=miss {migrate}",
        culprit='CREATE INDEX "users_age"',
    )
