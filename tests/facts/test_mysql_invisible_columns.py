"""The columns that SELECT * leaves out count for `table` only where a spec names them."""


def test_rows_may_name_an_invisible_column_or_leave_it_out(project, mysql_shop):
    mysql_shop.sql("CREATE TABLE t (tenant int INVISIBLE, id int, doc json INVISIBLE)")
    mysql_shop.sql("""INSERT INTO t (tenant, id, doc) VALUES (2, 1, '{"a": 1}')""")
    project.write("specs/t.csv", "id\n1\n")
    project.write("specs/named.csv", "ID,Tenant\n1,2\n")
    project.write("specs/recorded.csv", "tenant,id\n2,1\n")
    project.judge(f"""
        databases: {{default: {{driver: mysql, url: "{mysql_shop.url}"}}}}
        tests:
          - name: named
            expect:
              sql:
                - {{table: t, rows: [{{id: 1, tenant: 2, doc: {{a: 1}}}}]}}
                - {{table: t, rows: {{path: named.csv}}, key: [tenant]}}
                - {{table: t, snapshot: recorded.csv}}
          - name: left out
            expect:
              sql:
                - {{table: t, rows: [{{id: 1}}], returns: 1}}
                - {{table: t, snapshot: t.csv}}
          - name: another value => failed differing cells
            expect: {{sql: [{{table: t, rows: [{{id: 1, tenant: 3}}]}}]}}
          - name: no such table => error doesn't exist
            expect: {{sql: [{{table: u, rows: []}}]}}
    """)
