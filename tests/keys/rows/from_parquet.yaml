version: 1
description: Expected rows in a Parquet file. They are apart because pyarrow is slow to import.
tests:
  - name: parquet by its extension
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.parquet}}
  - name: parquet by its extension, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.parquet}}

  - name: parquet by its format
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/parquet.data, format: parquet}}
  - name: parquet by its format, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/parquet.data, format: parquet}}
