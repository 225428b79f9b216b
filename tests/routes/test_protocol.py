"""What real clients, and some broken ones, get from a service with routes."""

import signal
import sys

import pytest
from project import need, until

import bintest
from bintest import limits

# Sends its input as it is, and prints all that comes back.
RAW = """
    import os, socket, sys
    with socket.create_connection(("127.0.0.1", int(os.environ["API_PORT"]))) as connection:
        connection.sendall(sys.stdin.buffer.read())
        if "--leave" not in sys.argv:
            connection.shutdown(socket.SHUT_WR)
            sys.stdout.buffer.write(connection.makefile("rb").read())
"""


@pytest.fixture(autouse=True)
def raw_client(project):
    need("curl")
    project.write("specs/fixtures/raw.py", f"#!{sys.executable}\n" + RAW.replace("\n    ", "\n"), executable=True)


def test_answers(project):
    project.write("specs/fixtures/logo.png", b"\x89PNG\0\xff${API_URL}")
    project.judge(r"""
        vars: {who: 'A "n" n', broken: "a\r\nX-Evil: 1"}
        services:
          api:
            routes:
              - {path: /json, json: {n: 1.10, text: "1", zip: 007, ok: true, none: null, who: "${who}", é: []}}
              - {path: /null, json: null}
              - {path: /own, headers: {content-type: text/csv, Set-Cookie: [a=1, b=2], Link: "<${API_URL}/2>"}, body: "${who}"}
              - {path: /case, body: "${n}"}
              - {path: /logo, file: fixtures/logo.png}
              - {path: /made, file: made.json}
              - {path: /broken, headers: {X-A: "${broken}"}}
              - {path: /length, headers: {Content-Length: many}}
              - {path: /short, headers: {Content-Length: 10}, body: abc}
              - {path: /chunks, headers: {Transfer-Encoding: chunked}, body: abc}
        tests:
          - name: json keeps its types
            run: curl -s -w ' %{content_type}' ${API_URL}/json ${API_URL}/null
            expect: {stdout: '{"n": 1.10, "text": "1", "zip": "007", "ok": true, "none": null, "who": "A \"n\" n", "é": []} application/jsonnull application/json'}
          - name: headers
            run: curl -si ${API_URL}/own
            expect: {stdout: "HTTP/1.1 200 OK\r\ncontent-type: text/csv\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\nLink: <${API_URL}/2>\r\nContent-Length: 7\r\n\r\n${who}"}
          - name: the values of a case
            cases: [{n: 1}, {n: 2}]
            run: curl -s ${API_URL}/case
            expect: {stdout: "${n}"}
          - name: a file is sent as it is
            run: sh -c 'curl -s -w %{content_type} -o got $API_URL/logo && cmp got $SPEC_DIR/fixtures/logo.png'
            expect: {stdout: image/png}
          - name: no file => error made.json is neither in the sandbox nor beside the spec
            run: curl -s ${API_URL}/made
          - name: a file of the sandbox
            setup: [{write_file: {path: made.json, contents: "[]"}}]
            run: curl -s ${API_URL}/made
            expect: {stdout: "[]"}
          - name: a line break => error puts a line break
            run: curl -s ${API_URL}/broken
          - name: no length => error bad Content-Length
            run: curl -s ${API_URL}/length
          - name: a download that breaks off
            run: curl -s ${API_URL}/short
            expect: {exit: 18, stdout: abc}
          - name: chunks
            run: curl -s --raw ${API_URL}/chunks
            expect: {stdout: "3\r\nabc\r\n0\r\n\r\n"}
    """)


def test_matching(project):
    project.judge("""
        vars: {odd: "a*"}
        services:
          api:
            routes:
              - {method: get, path: /get}
              - {path: /one/*}
              - {path: /deep/**}
              - {path: /dir/*/}
              - {path: /a b/é}
              - {path: /repos/a%2Fb}
              - {path: /star%2A}
              - {path: "/named/${odd}"}
              - {path: /q, query: {tag: b, empty: "", é: é}}
        tests:
          - name: all fit
            run: curl -sfg ${API_URL}/get ${API_URL}/one/a%2Fb ${API_URL}/deep/a/b ${API_URL}/dir/a/ ${API_URL}/a%20b/%C3%A9 ${API_URL}/repos/a%2fb '${API_URL}/star*' '${API_URL}/named/a*' '${API_URL}/q?tag=a&tag=b&empty&é=%c3%a9'
            expect: {requests: {api: 9}}
          - name: as a proxy
            run: curl -sf -x ${API_URL} ${API_URL}/get
          - {name: lower case => failed get /get, run: "curl -s -X get ${API_URL}/get"}
          - {name: head => failed HEAD /get, run: "curl -sI ${API_URL}/get"}
          - {name: final slash => failed GET /get/, run: "curl -s ${API_URL}/get/"}
          - {name: no final slash => failed GET /dir/a, run: "curl -s ${API_URL}/dir/a"}
          - {name: two segments => failed GET /one/a/b, run: "curl -s ${API_URL}/one/a/b"}
          - {name: a real slash => failed GET /repos/a/b, run: "curl -s ${API_URL}/repos/a/b"}
          - {name: an escaped star => failed GET /stars, run: "curl -s ${API_URL}/stars"}
          - {name: a named star => failed GET /named/ab, run: "curl -s ${API_URL}/named/ab"}
          - {name: query => failed GET /q?tag=b, run: "curl -s ${API_URL}/q?tag=b"}
    """)


def test_framing(project):
    project.judge(r"""
        binary: fixtures/raw.py
        services:
          api:
            routes:
              - {path: /none, status: 204}
              - {path: /same, status: 304}
              - {path: /*, headers: {Content-Type: a/b}, body: ok}
        tests:
          - name: several on one connection, some with no body
            run: {cmd: "${BINARY}", stdin: "HEAD /a HTTP/1.1\r\nHost: a\r\n\r\nGET /none HTTP/1.1\r\nHost: a\r\n\r\nGET /same HTTP/1.1\r\nHost: a\r\n\r\n"}
            expect:
              stdout: "HTTP/1.1 200 OK\r\nContent-Type: a/b\r\nContent-Length: 2\r\n\r\nHTTP/1.1 204 No Content\r\n\r\nHTTP/1.1 304 Not Modified\r\n\r\n"
              logs: {api: "HEAD /a 200\nGET /none 204\nGET /same 304\n"}
          - name: a connection is kept
            run: curl -s -w '%{num_connects}' ${API_URL}/a ${API_URL}/b
            expect: {stdout: ok1ok0}
          - name: the old version
            run: {cmd: "${BINARY}", stdin: "\r\nGET /a HTTP/1.0\r\n\r\n"}
            expect: {stdout: {contains: "Connection: close\r\n\r\nok"}}
          - name: an offer of a newer version
            run: curl -s --http2 ${API_URL}/a ${API_URL}/b
            expect: {stdout: okok}
          - name: chunks with an extension and a trailer
            run: {cmd: "${BINARY}", stdin: "PUT /a HTTP/1.1\r\nHost: a\r\nA: 1\r\nA: 2\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nab\r\n1\r\nc\r\n0\r\nSum: 3\r\n\r\n"}
            expect: {requests: {api: [{headers: {a: [1, 2]}, body: abc}]}}
          - name: asking before a body
            run: "curl -si -H 'Expect: 100-continue' --expect100-timeout 100 -d abc ${API_URL}/a"
            expect: {stdout: {contains: 100 Continue}, requests: {api: [{body: abc}]}}
          - name: a large upload
            run: sh -c 'seq 1000000 | curl -s -T - $API_URL/a'
            expect: {requests: {api: [{body: {line_count: 1000000}}]}}
          - name: a client that does not wait
            run: {cmd: "${BINARY}", args: [--leave], stdin: "POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nx"}
            expect: {requests: {api: [{body: x}]}}
          - name: half a head is no request
            run: {cmd: "${BINARY}", stdin: "GET /a HT"}
            expect: {requests: {api: 0}}
          - name: half a body => failed sent 2 bytes of the body, and not the rest
            run: {cmd: "${BINARY}", stdin: "POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nab"}
            expect: {requests: {api: [{body: ab}]}}
          - name: nonsense => failed not valid HTTP
            run: {cmd: "${BINARY}", stdin: "hello there\r\n\r\n"}
            expect: {stdout: {contains: 400 Bad Request}}
          - name: a bad chunk => failed not valid HTTP
            run: {cmd: "${BINARY}", stdin: "PUT /a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n"}
          - name: tls => failed routes speak plain HTTP
            run: curl -s https://127.0.0.1:${API_PORT}/a
            expect: {exit: nonzero}
          - name: it still answers
            run: curl -s ${API_URL}/a
            expect: {stdout: ok}
    """)


def test_node(project):
    need("node")
    project.write(
        "specs/fixtures/client.mjs",
        """
        const url = process.env.API_URL;
        const answers = await Promise.all(Array.from({length: 50}, (_, n) => fetch(`${url}/${n}`)));
        const body = new Blob(["a", "b"]).stream();
        const last = await fetch(`${url}/up`, {method: "POST", body, duplex: "half"});
        console.log(answers.filter(answer => answer.ok).length, (await last.json()).ok);
        """,
    )
    project.judge(r"""
        services: {api: {routes: [{json: {ok: true}, delay: 20ms}]}}
        tests:
          - name: many at once
            run: node ${SPEC_DIR}/fixtures/client.mjs
            expect: {stdout: "50 true\n", requests: {api: 51}}
    """)


def test_a_delay_or_a_stall_holds_up_nothing(project):
    project.judge(r"""
        services: {api: {routes: [{path: /slow, delay: 1h}, {path: /soon, delay: 50ms, body: ok}]}}
        tests:
          - name: others are served
            steps:
              - setup:
                  - run: sh -c 'curl -s $API_URL/slow &'
                  - run: sh -c '(echo a; sleep 600) | curl -s -T - $API_URL/soon &'
                eventually: 30
                expect: {requests: {api: 2}}
              - run: curl -s ${API_URL}/soon
                expect: {stdout: ok, requests: {api: 1}}
          - name: the client gives up
            run: curl -s --max-time 0.3 ${API_URL}/slow
            expect: {exit: 28}
    """)


def test_an_interrupt_does_not_wait_for_a_delay(project):
    project.spec("""
        timeout: 1h
        services: {api: {routes: [{delay: 1h}]}}
        tests:
          - name: waits
            run: sh -c 'curl -sv $API_URL 2> $SPEC_DIR/said'
    """)
    process = project.start("run")
    until(lambda: "> GET" in project.read("specs/said"))
    process.send_signal(signal.SIGINT)
    assert project.finish(process).code == 130
    assert not list(project.tmp.iterdir())


def test_the_limit_is_for_each_step(project, monkeypatch):
    monkeypatch.setattr(limits, "OUTPUT_BYTES", limits.MIB)
    spec = project.spec("""
        services: {api: {routes: [{}]}}
        tests:
          - name: endless
            run: sh -c 'yes | curl -s -T - $API_URL/a; true'
          - name: two that fit
            steps:
              - &upload {run: "sh -c 'head -c 700000 /dev/zero | curl -sf -T - $API_URL/a'", expect: {requests: {api: 1}}}
              - *upload
    """)
    endless, fitting = bintest.run(spec).tests
    assert (endless.status, fitting.status) == ("error", "passed")
    assert "passed the limit of 1 MiB" in endless.failures[0]


def test_secrets_are_masked_in_every_encoding(project):
    project.spec("""
        vars: {TOKEN: s3cr3t/t0k3n w1th+m0re}
        secrets: [TOKEN]
        services: {api: {routes: [{path: /a}]}}
        tests:
          - name: basic
            run: curl -s -u ann:${TOKEN} --data-urlencode key=${TOKEN} ${API_URL}/a
            expect: {requests: {api: [{headers: {Authorization: other}, body: other}]}}
          - name: bearer
            run: curl -s --oauth2-bearer ${TOKEN} ${API_URL}/a
            expect: {requests: {api: [{headers: {Authorization: other}}]}}
          - name: query
            run: curl -sG --data-urlencode key=${TOKEN} ${API_URL}/b
    """)
    done = project.cli("run", "--passthrough")
    assert all(shown in done.text for shown in ('"Basic ****"', '"Bearer ****"', '"key=****"', "GET /b?key=**** 404"))
    assert "t0k3n" not in done.text and "YW5u" not in done.text
