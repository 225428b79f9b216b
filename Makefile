PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
WHEEL_SERVER := from bintest.database.postgres.installations import wheel_folder; print(wheel_folder())
MARIADB := /usr/sbin/mariadbd:mariadb-server-core mariadb:mariadb-client-core
# The quick set, which also runs on the newest Python. Each word is a folder, a file or a test in tests/.
QUICK := keys/test_specs.py rules/test_json_paths.py rules/test_frozen.py rules/test_reports.py dependencies \
	fence/test_supervisor.py fence/test_files.py::test_a_client_that_opens_it_for_writing_may_read_it_and_not_write \
	fence/test_tls.py::test_mysql_is_guarded_within_tls_unless_the_certificate_is_to_be_checked \
	fence/test_processes.py::test_bintest_within_bintest_guards_the_originals_of_both \
	transcripts/test_in_a_suite.py::test_pytest_collects_transcripts \
	effects/test_extensions.py::test_xdist_keeps_files_whole \
	effects/test_record.py::test_an_import_is_pinned_and_bites \
	effects/test_running.py::test_watch_follows_the_file_of_a_json_schema
# A Python such as 3.15 to stay on, while a library has no wheel for the newest.
NEWEST :=

.PHONY: demo test lowest newest mutants bench lint picture compiled

demo: $(VENV)/.demo compiled
	$(VENV)/bin/bintest run examples/ -j auto --strict

test: $(VENV)/.dev compiled
	sh .ci/system-packages bwrap:bubblewrap faketime:faketime curl:curl git:git prove:perl sqlite3:sqlite3 ps:procps cc:gcc \
		less:less vim:vim nano:nano tput:ncurses-bin openssl:openssl pg_ctlcluster:postgresql \
		mariadb-dump:mariadb-client $(MARIADB)
	$(MAKE) -j3 $(VENV)/.node .venv-mysql/.ready .venv-postgres/.ready lint
	$(VENV)/bin/pytest -q -n auto
	[ ! -e .venv-mysql/.ready ] || BINTEST_MYSQL_BIN="$(CURDIR)/.venv-mysql/bin" \
		$(VENV)/bin/pytest -q -n auto tests/trust/test_mysql_accounts.py tests/migrations/test_mysql_relay*.py \
		-k 'partial_revokes or pipelines or first_login or own_threads or direct_connection'
	$(VENV)/bin/bintest run specs/ -j auto --strict
	$(VENV)/bin/bintest run README.md docs/crashes.md docs/transcripts.md docs/tutorial -j auto --strict --timeout-scale 5
	$(MAKE) -j2 lowest newest

# The examples and JSONPath again, on the oldest version of each library that pyproject.toml allows.
lowest: .venv-lowest/.ready
	PATH="$(CURDIR)/.venv-lowest/bin:$$PATH" BINTEST_POSTGRES_BIN="$$(.venv-lowest/bin/python -c '$(WHEEL_SERVER)')" \
		.venv-lowest/bin/bintest run examples/ -j auto --strict --report junit=/dev/null --report tap=.venv-lowest/tap
	@[ -z "$$CI" ] || ! grep SKIP .venv-lowest/tap | grep -v EXAMPLE_POSTGRES_URL
	.venv-lowest/bin/pytest -q --noconftest -p no:cacheprovider tests/rules/test_json_paths.py

# The quick set on the newest stable Python, from a fresh install with the newest version of each library.
newest:
	$(PYTHON) tests/dependencies/newest.py --folder .venv-newest --series '$(NEWEST)' $(addprefix tests/,$(QUICK))

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# ONLY='rows.values checks.rows.tables:_align' narrows it, JOBS=1 spares a core, and SURVIVORS=1 tries only what is still open.
# PART=sample runs only the seeded sample, which SAMPLE=120 and SEED=1 choose. docs/tests.md has all the settings.
mutants: $(VENV)/.mutants
	sh .ci/system-packages bwrap:bubblewrap
	set -f; $(VENV)/bin/python tests/mutants/run.py $(ONLY) $(if $(JOBS),--jobs $(JOBS)) $(if $(SURVIVORS),--survivors) \
		$(if $(PART),--part $(PART)) $(if $(SAMPLE),--sample $(SAMPLE)) $(if $(SEED),--seed $(SEED)) \
		$(if $(MINUTES),--minutes $(MINUTES)) $(if $(TESTS),--tests $(TESTS))

# ONLY='imports crashes' runs only those areas.
bench: $(VENV)/.dev .venv-peers/.ready compiled
	sh .ci/system-packages cc:gcc sqlite3:sqlite3 bats:bats shelltest:shelltestrunner bwrap:bubblewrap faketime:faketime \
		git:git pg_ctlcluster:postgresql $(MARIADB)
	$(VENV)/bin/python benchmarks/run.py $(ONLY)

picture: $(VENV)/.dev
	$(VENV)/bin/python docs/picture/draw.py

# An editable install has no bytecode, and under PYTHONDONTWRITEBYTECODE it would never get any.
compiled:
	@$(PYTHON) -m compileall -q bintest

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[postgres,mysql,duckdb,screen,examples]'
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[dev]'
	touch $@ $(VENV)/.demo

# Node's clients for PostgreSQL and MySQL, among the real ones that the relays are tested with.
$(VENV)/.node: Makefile | $(VENV)/bin/pip
	sh .ci/system-packages node:nodejs npm:npm
	! command -v npm > /dev/null || { npm install --silent --no-package-lock --prefix $(VENV)/node pg@8 mysql2@3 && touch $@; }

# The other tests of the MySQL driver run on MariaDB.
.venv-mysql/.ready: .ci/conda-package
	rm -rf .venv-mysql
	sh $< .venv-mysql mysql-server=8.4

# The oldest PostgreSQL that the relay supports, for tests/locks/.
.venv-postgres/.ready: .ci/conda-package
	rm -rf .venv-postgres
	sh $< .venv-postgres postgresql=14

$(VENV)/.mutants: tests/mutants/requirements.txt $(VENV)/.dev
	$(VENV)/bin/pip install -q -r $<
	touch $@

.venv-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest-versions > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/constraints.txt -e '.[all,examples]'
	touch $@

# prysk and import-linter need different versions of rich, so the peers have an environment of their own.
.venv-peers/.ready: Makefile
	$(PYTHON) -m venv .venv-peers
	-.venv-peers/bin/pip install -q cram prysk lit
	.venv-peers/bin/pip install -q pytest-postgresql pytest-xdist 'psycopg[binary]' squawk-cli
	touch $@
