version: 1
description: Values that vary, in JSON and in printed rows.
tests:
  - name: not_null
    run: >-
      echo '{"id": 0}'
    expect:
      stdout: {json: {id: {$is: not_null}}}
  - name: null for not_null
    xfail: it is null
    run: >-
      echo '{"id": null}'
    expect:
      stdout: {json: {id: {$is: not_null}}}

  - name: uuid
    run: >-
      echo '{"id": "123e4567-e89b-12d3-a456-426614174000", "n": 1}'
    expect:
      stdout: {json_contains: {id: {$is: uuid}}}
  - name: a digit short of a uuid
    xfail: the last group has 11 digits
    run: >-
      echo '{"id": "123e4567-e89b-12d3-a456-42661417400", "n": 1}'
    expect:
      stdout: {json_contains: {id: {$is: uuid}}}

  - name: recent
    run: date -u -d now +a%n%FT%TZ
    expect:
      stdout: {rows: [{a: {$is: recent}}]}
  - name: an old time
    xfail: it is of 2001
    run: date -u -d 2001-01-01 +a%n%FT%TZ
    expect:
      stdout: {rows: [{a: {$is: recent}}]}

  - name: the time of the clock
    clock: 2024-02-29 00:00:00
    run: >-
      echo '"2024-02-29"'
    expect:
      stdout: {json: {$is: recent}}
  - name: a day before the clock
    xfail: only the clock's own day is recent
    clock: 2024-02-29 00:00:00
    run: >-
      echo '"2024-02-28"'
    expect:
      stdout: {json: {$is: recent}}

  - name: regex on each selected value
    run: >-
      echo '["tk_1", "tk_2"]'
    expect:
      stdout: {json_path: {'$[*]': {$is: {regex: ^tk_}}}}
  - name: one value without a match
    xfail: the second has no prefix
    run: >-
      echo '["tk_1", "2"]'
    expect:
      stdout: {json_path: {'$[*]': {$is: {regex: ^tk_}}}}

  - name: greater_than
    run: >-
      echo '[3]'
    expect:
      stdout: {json: [{$is: {greater_than: 2}}]}
  - name: a number in quotes
    xfail: a string is no number
    run: >-
      echo '["3"]'
    expect:
      stdout: {json: [{$is: {greater_than: 2}}]}

  - name: less_than a time
    run: >-
      echo '["2024-02-29T12:59:59+01:00"]'
    expect:
      stdout: {json: [{$is: {less_than: '2024-02-29 12:00'}}]}
  - name: the time itself
    xfail: it is not before itself
    run: >-
      echo '["2024-02-29T13:00:00+01:00"]'
    expect:
      stdout: {json: [{$is: {less_than: '2024-02-29 12:00'}}]}

  - name: a condition leaves a plain row its equal
    run: printf 'n\n1\n4\n'
    expect:
      stdout: {rows: [{n: {$is: {less_than: 5}}}, {n: 1}]}
  - name: one row for two
    xfail: only 1 is left for both
    run: printf 'n\n1\n5\n'
    expect:
      stdout: {rows: [{n: {$is: {less_than: 5}}}, {n: 1}]}

  - name: rows from a file
    run: >-
      echo '{"name": "Ann", "id": 1}'
    expect:
      stdout: {rows: {path: ../fixtures/varying.jsonl}}
  - name: rows from a file, with another value
    xfail: the file asks for more than 0
    run: >-
      echo '{"name": "Ann", "id": 0}'
    expect:
      stdout: {rows: {path: ../fixtures/varying.jsonl}}
