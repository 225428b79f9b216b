"""Screens of a pager, two editors and a database's prompt."""

import os
import sys

from project import need


def test_less(project):
    need("less")
    project.judge("""
        setup: [{run: {shell: true, cmd: seq 100 > numbers}}]
        tests:
          - name: keys
            run:
              cmd: less
              args: [numbers]
              tty: {rows: 4}
              dialog: [{key: page-down}, {key: down}, {key: down}, {key: up}, {key: q}]
            expect: {screen: "5\\n6\\n7\\n:"}
          - name: never told to quit => failed the command has to end
            timeout: 1
            run: {cmd: less, args: [numbers], dialog: [{key: down}]}
            expect: {screen: {contains: "2"}}
    """)


def test_editors(project):
    need("vim", "nano")
    project.judge("""
        tests:
          - name: vim
            run:
              cmd: vim
              args: [--clean, a.txt]
              dialog:
                - send: ihé 日本
                - key: left
                - send: X
                - screen: {contains: [INSERT, hé 日X本]}
                - key: esc
                - send: "OAbove"
                - key: esc
                - send: ":wq\\n"
            expect:
              screen: {regex: '\\AAbove\\nhé 日X本\\n~\\n', not_contains: INSERT}
              files: [{path: a.txt, contents: "Above\\nhé 日X本\\n"}]
          - name: nano
            run:
              cmd: nano
              args: [--ignorercfiles, b.txt]
              dialog:
                - send: hello
                - key: home
                - key: delete
                - key: ctrl-o
                - key: enter
                - screen: {contains: Wrote 1 line}
                - key: ctrl-x
            expect:
              screen: {contains: [ello, ^X Exit]}
              files: [{path: b.txt, contents: "ello\\n"}]
    """)


def test_ctrl_c_during_a_query_in_litecli(project):
    """litecli hears of it only when SQLite returns, so the query has to end by itself."""
    project.env["PATH"] = f"{os.path.dirname(sys.executable)}:{project.env['PATH']}"
    project.judge("""
        timeout: 150
        tests:
          - name: it is cancelled, and the prompt goes on
            run:
              cmd: litecli
              args: [a.db]
              tty: {cols: 140}
              dialog:
                - screen: {contains: a.db>}
                - send: WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2e7) SELECT max(i) FROM n;
                - key: enter
                - screen: {regex: 'FROM n;\\n\\Z'}
                - key: ctrl-c
                - screen: {regex: '(?m)^a.db>$'}
                - send: "SELECT 6 * 7;\\n"
                - screen: {contains: "| 42"}
                - key: ctrl-d
            expect:
              screen: {contains: [^C, Goodbye], not_contains: ["20000000", CPR]}
    """)
