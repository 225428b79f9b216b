version: 1
require: [{cmd: curl --version}]
setup:
  - write_file: {path: site/latest.json, contents: '{"version": "1.4.0"}'}
services:
  web:
    run: python3 -u -m http.server ${WEB_PORT} --bind 127.0.0.1 --directory site
    ready: {http: /latest.json}
    timeout: 30s
tests:
  - name: curl fetches the file
    run: curl -sS ${WEB_URL}/latest.json
    expect: &fetched
      stdout: {json: {version: 1.4.0}}
      stderr: ""
      logs:
        web:
          like: |
            127.0.0.1 - - [[..]] "GET /latest.json HTTP/1.1" 200 -
      changes: {files: {}, home: {}}

  - name: curl notices an outage, and its end
    steps:
      - setup: [{service: {name: web, do: stop}}]
        run: curl -sS ${WEB_URL}/latest.json
        expect:
          exit: 7
          stdout: ""
          stderr: {like: "curl: (7) Failed [..]\n"}
          logs: {web: ""}
          changes: {files: {}, home: {}}
      - setup: [{service: {name: web, do: start}}]
        run: curl -sS ${WEB_URL}/latest.json
        expect: *fetched
