version: 1
description: Tables that a command prints.
tests:
  - name: a list of mappings
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: another cell
    xfail: Bob is not Bo
    run: printf 'id,name\n1,Ann\n2,Bob\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: a space in a cell
    xfail: nothing is trimmed
    run: printf 'id,name\n1,Ann\n2,Bo \n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: a missing row
    xfail: Bo is missing
    run: printf 'id,name\n1,Ann\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: an extra row
    xfail: Cy is not listed
    run: printf 'id,name\n1,Ann\n2,Bo\n3,Cy\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: a repeated row
    xfail: duplicates count
    run: printf 'id,name\n1,Ann\n2,Bo\n2,Bo\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: cells swapped between rows
    xfail: rows are compared whole
    run: printf 'id,name\n2,Ann\n1,Bo\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}
  - name: a ragged line
    xfail: the line has three cells
    run: printf 'id,name\n1,Ann\n2,Bo,x\n'
    expect:
      stdout: {rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]}

  - name: CSV text
    run: printf 'id,name\n1,Ann\n'
    expect:
      stdout: {rows: "id,name\n1,Ann\n"}
  - name: CSV text with another cell
    xfail: the case differs
    run: printf 'id,name\n1,ann\n'
    expect:
      stdout: {rows: "id,name\n1,Ann\n"}

  - name: duplicates on both sides
    run: printf 'n\n1\n1\n2\n'
    expect:
      stdout: {rows: "n\n1\n1\n2\n"}
  - name: other duplicates
    xfail: the same values, but not as often
    run: printf 'n\n1\n2\n2\n'
    expect:
      stdout: {rows: "n\n1\n1\n2\n"}

  - name: an empty cell is NULL
    run: printf 'id,name\n1,\n'
    expect:
      stdout: {rows: [{id: 1, name: null}]}
  - name: a quoted empty cell
    xfail: the empty string is not NULL
    run: printf 'id,name\n1,""\n'
    expect:
      stdout: {rows: [{id: 1, name: null}]}

  - name: a bare number is a number
    run: printf 'n\n10.50\n'
    expect:
      stdout: {rows: [{n: 10.5}]}
  - name: a quoted number
    xfail: text is compared as text
    run: printf 'n\n10.50\n'
    expect:
      stdout: {rows: [{n: "10.5"}]}

  - name: a header alone
    run: printf 'id,name\n'
    expect:
      stdout: {rows: "id,name\n"}
  - name: a header with one more column
    xfail: age is not listed
    run: printf 'id,name,age\n'
    expect:
      stdout: {rows: "id,name\n"}
  - name: no header
    xfail: nothing was printed
    run: printf ''
    expect:
      stdout: {rows: "id,name\n"}

  - name: no rows
    run: printf ''
    expect:
      stdout: {rows: []}
  - name: one line for no rows
    xfail: it may be a message and not a header
    run: printf 'failed\n'
    expect:
      stdout: {rows: []}

  - name: JSON keeps its types
    run: echo '[{"id":1,"ok":true}]'
    expect:
      stdout: {rows: [{id: 1, ok: true}]}
  - name: a number as text
    xfail: "\"1\" is not 1"
    run: echo '[{"id":"1","ok":true}]'
    expect:
      stdout: {rows: [{id: 1, ok: true}]}
  - name: false for true
    xfail: false is not true
    run: echo '[{"id":1,"ok":false}]'
    expect:
      stdout: {rows: [{id: 1, ok: true}]}

  - name: the format csv
    run: printf '[id]\n1\n'
    expect:
      stdout: {format: csv, rows: [{"[id]": 1}]}
  - name: csv with another cell
    xfail: 2 is not 1
    run: printf '[id]\n2\n'
    expect:
      stdout: {format: csv, rows: [{"[id]": 1}]}
  - name: csv left to detection
    xfail: a bracket suggests JSON
    run: printf '[id]\n1\n'
    expect:
      stdout: {rows: [{"[id]": 1}]}

  - name: the format tsv
    run: printf 'id\tname\n1\tAnn, Jr.\n'
    expect:
      stdout: {format: tsv, rows: [{id: 1, name: "Ann, Jr."}]}
  - name: tsv with another cell
    xfail: 2 is not 1
    run: printf 'id\tname\n2\tAnn, Jr.\n'
    expect:
      stdout: {format: tsv, rows: [{id: 1, name: "Ann, Jr."}]}
  - name: tsv read as csv
    xfail: the comma splits a cell
    run: printf 'id\tname\n1\tAnn, Jr.\n'
    expect:
      stdout: {format: csv, rows: [{id: 1, name: "Ann, Jr."}]}

  - name: the format json
    run: echo '[{"id":1},{"id":2}]'
    expect:
      stdout: {format: json, rows: [{id: 1}, {id: 2}]}
  - name: json with another cell
    xfail: 3 is not 2
    run: echo '[{"id":1},{"id":3}]'
    expect:
      stdout: {format: json, rows: [{id: 1}, {id: 2}]}
  - name: json read as jsonl
    xfail: an array is not JSON Lines
    run: echo '[{"id":1},{"id":2}]'
    expect:
      stdout: {format: jsonl, rows: [{id: 1}, {id: 2}]}

  - name: the format jsonl
    run: printf '{"id":1}\n{"id":2}\n'
    expect:
      stdout: {format: jsonl, rows: [{id: 1}, {id: 2}]}
  - name: jsonl with another cell
    xfail: 3 is not 2
    run: printf '{"id":1}\n{"id":3}\n'
    expect:
      stdout: {format: jsonl, rows: [{id: 1}, {id: 2}]}
  - name: jsonl read as json
    xfail: two values are not one
    run: printf '{"id":1}\n{"id":2}\n'
    expect:
      stdout: {format: json, rows: [{id: 1}, {id: 2}]}
