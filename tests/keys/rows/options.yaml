version: 1
description: The options beside rows, on what a command prints.
tests:
  - name: exact
    run: printf 'n\n1\n2\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], match: exact}
  - name: exact with an extra row
    xfail: 3 is not listed
    run: printf 'n\n1\n2\n3\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], match: exact}

  - name: subset
    run: printf 'n\n1\n2\n3\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], match: subset}
  - name: subset without a row
    xfail: 2 is missing
    run: printf 'n\n1\n3\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], match: subset}
  - name: subset with a row listed twice
    xfail: 1 is there only once
    run: printf 'n\n1\n2\n3\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 1}], match: subset}

  - name: unordered
    run: printf 'n\n2\n1\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], ordered: false}
  - name: ordered with swapped rows
    xfail: 2 comes first
    run: printf 'n\n2\n1\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], ordered: true}

  - name: ordered
    run: printf 'n\n1\n2\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], ordered: true}
  - name: ordered with a row after the last
    xfail: 3 is not listed
    run: printf 'n\n1\n2\n3\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], ordered: true}
  - name: ordered without the last row
    xfail: 2 is missing
    run: printf 'n\n1\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 2}], ordered: true}

  - name: ordered CSV text
    run: printf 'n\n1\n2\n'
    expect:
      stdout: {rows: "n\n1\n2\n", ordered: true}
  - name: ordered CSV text with swapped rows
    xfail: 2 comes first
    run: printf 'n\n2\n1\n'
    expect:
      stdout: {rows: "n\n1\n2\n", ordered: true}

  - name: an ordered subset
    run: printf 'n\n1\n2\n3\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 3}], match: subset, ordered: true}
  - name: an ordered subset backwards
    xfail: 3 comes before 1
    run: printf 'n\n3\n2\n1\n'
    expect:
      stdout: {rows: [{n: 1}, {n: 3}], match: subset, ordered: true}

  - name: partial
    run: printf 'id,name\n1,Ann\n'
    expect:
      stdout: {rows: [{id: 1}], partial: true}
  - name: not partial
    xfail: a column that is left out must be NULL
    run: printf 'id,name\n1,Ann\n'
    expect:
      stdout: {rows: [{id: 1}], partial: false}
  - name: partial with another cell
    xfail: the named column still counts
    run: printf 'id,name\n2,Ann\n'
    expect:
      stdout: {rows: [{id: 1}], partial: true}
  - name: partial with an extra row
    xfail: it allows more columns, not more rows
    run: printf 'id,name\n1,Ann\n2,Bo\n'
    expect:
      stdout: {rows: [{id: 1}], partial: true}

  - name: ignore_columns
    run: printf 'id,name,made_at\n1,Ann,noon\n'
    expect:
      stdout: {rows: [{id: 9, name: Ann}], ignore_columns: [id, "*_at"]}
  - name: ignore_columns with another glob
    xfail: made_at counts again
    run: printf 'id,name,made_at\n1,Ann,noon\n'
    expect:
      stdout: {rows: [{id: 9, name: Ann}], ignore_columns: [id, "*_on"]}
  - name: ignore_columns with another cell
    xfail: name still counts
    run: printf 'id,name,made_at\n1,Bo,noon\n'
    expect:
      stdout: {rows: [{id: 9, name: Ann}], ignore_columns: [id, "*_at"]}

  - name: at the upper end of the tolerance
    run: printf 'n\n1.1\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1}
  - name: just above the tolerance
    xfail: it is 0.1001 more
    run: printf 'n\n1.1001\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1}
  - name: a smaller tolerance
    xfail: it is 0.1 more
    run: printf 'n\n1.1\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.0999}
  - name: at the lower end of the tolerance
    run: printf 'n\n0.9\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1}
  - name: just below the tolerance
    xfail: it is 0.1001 less
    run: printf 'n\n0.8999\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1}

  - name: ordered, at the upper end of the tolerance
    run: printf 'n\n1.1\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1, ordered: true}
  - name: ordered, just above the tolerance
    xfail: it is 0.1001 more
    run: printf 'n\n1.1001\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1, ordered: true}
  - name: ordered, at the lower end of the tolerance
    run: printf 'n\n0.9\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1, ordered: true}
  - name: ordered, just below the tolerance
    xfail: it is 0.1001 less
    run: printf 'n\n0.8999\n'
    expect:
      stdout: {rows: [{n: 1.0}], tolerance: 0.1, ordered: true}

  - name: a tolerance pairs each row with one of its own
    run: printf 'n\n1.1\n1.2\n'
    expect:
      stdout: {rows: [{n: 1.0}, {n: 1.1}], tolerance: 0.1}
  - name: one row within the tolerance of two
    xfail: 1.3 is near neither
    run: printf 'n\n1.1\n1.3\n'
    expect:
      stdout: {rows: [{n: 1.0}, {n: 1.1}], tolerance: 0.1}

  - name: a tolerance in two columns
    run: printf 'name,x,y\nAnn,1.1,1.9\n'
    expect:
      stdout: {rows: [{name: Ann, x: 1, y: 2}], tolerance: 0.1}
  - name: the second column above the tolerance
    xfail: y is 0.1001 more
    run: printf 'name,x,y\nAnn,1.1,2.1001\n'
    expect:
      stdout: {rows: [{name: Ann, x: 1, y: 2}], tolerance: 0.1}
  - name: the second column below the tolerance
    xfail: y is 0.1001 less
    run: printf 'name,x,y\nAnn,1.1,1.8999\n'
    expect:
      stdout: {rows: [{name: Ann, x: 1, y: 2}], tolerance: 0.1}
  - name: other text under a tolerance
    xfail: it is only for numbers
    run: printf 'name,x,y\nAnne,1.1,1.9\n'
    expect:
      stdout: {rows: [{name: Ann, x: 1, y: 2}], tolerance: 0.1}

  - name: a key
    run: printf 'id,x,y\n1,a,a\n2,b,b\n'
    expect:
      stdout: {rows: "id,x,y\n1,a,a\n2,b,b\n", key: id}
  - name: a key pairs the rows in the report
    xfail: the ids are swapped
    run: printf 'id,x,y\n2,a,a\n1,b,b\n'
    expect:
      stdout: {rows: "id,x,y\n1,a,a\n2,b,b\n", key: id}
