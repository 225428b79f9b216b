version: 1
description: A client of a paged, flaky API. The API is a list of routes, and the client finds it in TRACKER_URL.
vars: {TRACKER_TOKEN: tk-7f3a9c}
secrets: [TRACKER_TOKEN]
services:
  tracker:
    routes:
      # The first match wins, so the second page comes before the first. It fails once, and then works.
      - {method: GET, path: /issues, query: {page: 2}, status: 503, headers: {Retry-After: 0}, times: 1}
      - {method: GET, path: /issues, query: {page: 2}, json: [{number: 3, title: Add a dark theme}]}
      - method: GET
        path: /issues
        headers: {Link: '<${TRACKER_URL}/issues?state=open&page=2>; rel="next"'}
        json: [{number: 1, title: Crash on start}, {number: 2, title: Typo in the help}]
      - {method: PATCH, path: /issues/1, json: {number: 1, state: closed}}
      - {method: PATCH, path: /issues/2, status: 502}
      - {method: PATCH, path: /issues/*, status: 404}
tests:
  - name: it reads every page, and repeats only the one that failed
    run: python3 ${SPEC_DIR}/fixtures/issues.py list
    expect:
      stdout: |
        #1 Crash on start
        #2 Typo in the help
        #3 Add a dark theme
      stderr: "the tracker answered 503, trying again\n"
      requests:
        tracker:
          - {path: /issues, query: {state: open, page: []}}
          - {path: /issues, query: {state: open, page: 2}}
          - {path: /issues, query: {state: open, page: 2}}
      changes: {files: {}, home: {}}

  - name: it closes an issue with its token
    run: python3 ${SPEC_DIR}/fixtures/issues.py close 1
    expect:
      stdout: "closed #1\n"
      stderr: ""
      requests:
        tracker:
          - method: PATCH
            path: /issues/1
            headers: {Authorization: "Bearer ${TRACKER_TOKEN}"}
            body: {json: {state: closed}}
      changes: {files: {}, home: {}}

  - name: it gives up after three attempts
    run: python3 ${SPEC_DIR}/fixtures/issues.py close 2
    expect:
      exit: 1
      stdout: ""
      stderr: |
        the tracker answered 502, trying again
        the tracker answered 502, trying again
        error: the tracker answered 502
      requests: {tracker: 3}
      changes: {files: {}, home: {}}

  - name: it does not repeat a request that cannot succeed
    run: python3 ${SPEC_DIR}/fixtures/issues.py close 99
    expect:
      exit: 1
      stdout: ""
      stderr: "error: the tracker answered 404\n"
      requests: {tracker: 1}
      changes: {files: {}, home: {}}
