PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: demo test bench lint picture compiled

demo: $(VENV)/.demo compiled
	$(VENV)/bin/bintest run examples/ -j auto

test: $(VENV)/.dev compiled
	sh .ci/system-packages bwrap:bubblewrap faketime:faketime curl:curl git:git prove:perl sqlite3:sqlite3 ps:procps
	$(MAKE) lint
	$(VENV)/bin/pytest -q -n auto
	$(VENV)/bin/bintest run specs/ -j auto

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

bench: $(VENV)/.dev .venv-peers/.ready compiled
	sh .ci/system-packages cc:gcc bats:bats shelltest:shelltestrunner bwrap:bubblewrap faketime:faketime
	$(VENV)/bin/python benchmarks/run.py

picture: $(VENV)/.dev
	$(VENV)/bin/python docs/picture/draw.py

# An editable install has no bytecode, and under PYTHONDONTWRITEBYTECODE it would never get any.
compiled:
	@$(PYTHON) -m compileall -q bintest

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[postgres,examples]'
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[dev]'
	touch $@ $(VENV)/.demo

# prysk and import-linter need different versions of rich, so the peers have an environment of their own.
.venv-peers/.ready:
	$(PYTHON) -m venv .venv-peers
	-.venv-peers/bin/pip install -q cram prysk lit
	touch $@
