version: 1
require: [{cmd: curl --version}]
tests:
  - name: the event arrives
    fixtures: [inbox]
    run: {cmd: curl, args: [-sS, --data, '{"event": "done"}', "${INBOX_URL}"]}
    expect:
      fixtures: {inbox: [{event: done}]}

  - name: a refusal is noticed
    fixtures: [{inbox: {status: 503}}]
    run: curl -sS --fail --data {} ${INBOX_URL}
    expect:
      exit: 22
      stderr: {contains: "503"}
