version: 1
require: [{cmd: curl --version}]
tests:
  - name: the event arrives
    fixtures: [inbox]
    run: {cmd: curl, args: [-sS, --data, '{"event": "done"}', "${INBOX_URL}"]}
    expect:
      stdout: ""
      stderr: ""
      fixtures: {inbox: [{event: done}]}
      changes: {files: {}, home: {}}

  - name: a refusal is noticed
    fixtures: [{inbox: {status: 503}}]
    run: curl -sS --fail --data {} ${INBOX_URL}
    expect:
      exit: 22
      stdout: ""
      stderr: {like: "curl: (22) [..]503[..]\n"}
      changes: {files: {}, home: {}}
