version: 1
databases: {default: {driver: sqlite}}
setup: [{load: {table: t, rows: [{a: 2}, {a: 1}]}}]
tests:
  - name: Paths, and what varies
    redact: [uuid]
    run: echo ${SANDBOX} ${HOME} ${TMPDIR} ${DATABASE_URL} 123e4567-e89b-12d3-a456-426614174000
    expect: {stdout: {snapshot: true}}
  - name: a usage text with a url
    run: echo postgres://user:password@host/name
    expect: {stdout: {snapshot: true}}
  - name: a tree
    run: sh -c 'mkdir -p d/e; echo x > d/f; printf "\0" > g'
    expect: {tree: {snapshot: true}}
  - name: queries
    expect:
      sql:
        - {table: t, snapshot: true}
        - {query: SELECT a FROM (SELECT a FROM t ORDER BY a DESC), snapshot: true}
