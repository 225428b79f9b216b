version: 1
description: Expected rows in a file beside the spec.
tests:
  - name: csv by its extension
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.csv}}
  - name: csv by its extension, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.csv}}

  - name: csv by its format
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/csv.data, format: csv}}
  - name: csv by its format, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/csv.data, format: csv}}

  - name: tsv by its extension
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.tsv}}
  - name: tsv by its extension, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.tsv}}

  - name: tsv by its format
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/tsv.data, format: tsv}}
  - name: tsv by its format, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/tsv.data, format: tsv}}

  - name: json by its extension
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.json}}
  - name: json by its extension, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.json}}

  - name: json by its format
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/json.data, format: json}}
  - name: json by its format, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/json.data, format: json}}

  - name: jsonl by its extension
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.jsonl}}
  - name: jsonl by its extension, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.jsonl}}

  - name: jsonl by its format
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/jsonl.data, format: jsonl}}
  - name: jsonl by its format, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/jsonl.data, format: jsonl}}

  - name: yaml by its extension
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.yaml}}
  - name: yaml by its extension, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.yaml}}

  - name: yaml by its format
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/yaml.data, format: yaml}}
  - name: yaml by its format, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/unlabelled/yaml.data, format: yaml}}

  - name: a delimiter
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/colons.csv, csv: {delimiter: ":"}}}
  - name: a delimiter, with another cell
    xfail: the file has Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: {path: ../fixtures/colons.csv, csv: {delimiter: ":"}}}

  - name: a word for NULL
    run: printf 'id,name\n1,\n'
    expect:
      stdout: {rows: {path: ../fixtures/na.csv, csv: {"null": NA}}}
  - name: another word for NULL
    xfail: NA is then text
    run: printf 'id,name\n1,\n'
    expect:
      stdout: {rows: {path: ../fixtures/na.csv, csv: {"null": N/A}}}

  - name: an encoding
    run: printf 'id,name\n1,Łucja\n'
    expect:
      stdout: {rows: {path: ../fixtures/cp1250.csv, csv: {encoding: cp1250}}}
  - name: another encoding
    xfail: the first letter is then a pound sign
    run: printf 'id,name\n1,Łucja\n'
    expect:
      stdout: {rows: {path: ../fixtures/cp1250.csv, csv: {encoding: cp1252}}}

  - name: a file with names
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/people.csv}, ordered: true}
  - name: another file
    xfail: that one has no ids
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: {path: ../fixtures/names.csv}, ordered: true}
