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
    run: curl -sS ${WEB_URL}/latest.json?first
    expect:
      stdout: {json_path: {$.version: 1.4.0}}
      services:
        web: {contains: GET /latest.json?first}

  - name: curl notices an outage, and its end
    steps:
      - setup: [{service: {name: web, do: stop}}]
        run: curl -sS ${WEB_URL}/latest.json
        expect: {exit: 7}
      - setup: [{service: {name: web, do: start}}]
        run: curl -sS ${WEB_URL}/latest.json
        expect:
          stdout: {contains: 1.4.0}
