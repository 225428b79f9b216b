version: 1
description: A query is tested stage by stage, against rows loaded for the purpose.
databases:
  default: {driver: [postgres, duckdb]}
setup:
  - load:
      table: orders
      columns: {amount: "decimal(10, 2)"}
      defaults: {id: {generate: sequence}}
      rows: |
        day,status,amount
        2024-01-05,paid,10.10
        2024-01-20,paid,0.20
        2024-01-21,refunded,99
        2024-02-29,paid,25
tests:
  - name: refunds are left out
    expect:
      sql:
        - query_file: fixtures/revenue.sql
          cte: paid
          partial: true
          rows: [{id: 1}, {id: 2}, {id: 4}]

  - name: months are summed exactly
    expect:
      sql:
        - query_file: fixtures/revenue.sql
          cte: by_month
          rows: [{month: 2024-01-01, revenue: 10.30}, {month: 2024-02-01, revenue: 25}]

  - name: the first month has no growth
    expect:
      sql:
        - query_file: fixtures/revenue.sql
          ordered: true
          rows: |
            month,revenue,growth
            2024-01-01,10.30,
            2024-02-01,25,14.70
