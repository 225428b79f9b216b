version: 1
description: A Parquet file that a command wrote. It is apart because pyarrow is slow to import.
tests:
  - name: parquet by its format
    run: cp ${SPEC_DIR}/../fixtures/people.parquet out
    expect:
      files: [{path: out, contents: {format: parquet, rows: [{id: 1, name: Ann}, {id: 2, name: Bo}]}}]
  - name: parquet with another cell
    xfail: the file has Bo
    run: cp ${SPEC_DIR}/../fixtures/people.parquet out
    expect:
      files: [{path: out, contents: {format: parquet, rows: [{id: 1, name: Ann}, {id: 2, name: Bob}]}}]

  - name: parquet by its first bytes
    run: cp ${SPEC_DIR}/../fixtures/people.parquet out
    expect:
      files: [{path: out, contents: {rows: [{id: 1, name: Ann}, {id: 2, name: Bo}]}}]
  - name: parquet by its first bytes, with another cell
    xfail: the file has Bo
    run: cp ${SPEC_DIR}/../fixtures/people.parquet out
    expect:
      files: [{path: out, contents: {rows: [{id: 1, name: Ann}, {id: 2, name: Bob}]}}]

  - name: CSV as CSV
    run: cp ${SPEC_DIR}/../fixtures/people.csv out
    expect:
      files: [{path: out, contents: {format: csv, rows: [{id: 1, name: Ann}, {id: 2, name: Bo}]}}]
  - name: CSV as parquet
    xfail: it is text
    run: cp ${SPEC_DIR}/../fixtures/people.csv out
    expect:
      files: [{path: out, contents: {format: parquet, rows: [{id: 1, name: Ann}, {id: 2, name: Bo}]}}]
