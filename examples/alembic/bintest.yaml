require: [{cmd: alembic --version}]
env:
  ALEMBIC_CONFIG: ${SPEC_DIR}/fixtures/alembic.ini
  PYTHONDONTWRITEBYTECODE: 1
