version: 1
description: Logging in, syncing notes and archiving them.
binary: ./backup.py
inherit_env: [PATH]
timeout: 20
services:
  notes:
    run: {cmd: python3, args: ["${SPEC_DIR}/fake_api.py", "${NOTES_PORT}"]}
    ready: {port: true}
stubs:
  rclone: {}

x-actions:
  - &no-config {remove_dir: ~/.config/backup}
  - &no-notes {remove_dir: notes}
  - &no-archives {remove_dir: archives}
  - &token {write_file: {path: ~/.config/backup/token, contents: "s3cret\n"}}
  - &synced {run: "${BINARY} sync --full"}

tests:
  - name: login saves the token for the user alone
    setup: [*no-config]
    steps:
      - run: {cmd: "${BINARY}", args: [login], stdin: "s3cret\n"}
        expect:
          stdout: "logged in as ann\n"
          stderr: {not_contains: s3cret}
          files:
            - {path: ~/.config/backup/token, contents: "s3cret\n"}
      - run: {cmd: 'ls -l "$HOME/.config/backup/token"', shell: true}
        expect:
          stdout: {regex: "^-rw-------"}

  - name: a wrong token is not saved
    setup: [*no-config]
    run: {cmd: "${BINARY}", args: [login], stdin: "wrong\n"}
    expect:
      exit: 1
      stderr: {contains: refused the token}
      files:
        - {path: ~/.config/backup/token, exists: false}

  - name: sync needs a login
    setup: [*no-config, *no-notes]
    run: ${BINARY} sync
    expect:
      exit: 1
      stderr: "error: not logged in\n"
      changes: {files: {}}

  - name: the first sync fetches every page
    setup: [*no-config, *no-notes, *token]
    run: ${BINARY} sync
    expect:
      stdout: "6 saved, 0 removed\n"
      stderr: {contains: "7 changes, 3 pages"}
      tree:
        root: notes
        exact: true
        contains:
          - {path: 1.md, contents: "# Groceries\n\nmilk, eggs\n"}
          - {path: 2.md}
          - {path: 3.md, contents: "# Café\n\ncrème brûlée\n"}
          - {path: 4.md}
          - {path: 5.md}
          - {path: 7.md}
      files:
        - {path: ~/.config/backup/state.json, contents: {json_contains: {revision: 7}}}
      services:
        notes: {contains: ["GET /notes?since=0&page=3&size=3", "POST /ack?revision=7"]}

  - name: a second sync has nothing to do
    setup: [*token, *synced]
    run: ${BINARY} sync
    expect:
      stdout: "0 saved, 0 removed\n"
      changes: {files: {}}

  - name: sync goes on from the saved revision and removes deleted notes
    setup:
      - *no-notes
      - *token
      - write_file: {path: ~/.config/backup/state.json, contents: '{"revision": 5}'}
      - write_file: {path: notes/6.md, contents: "# Old\n"}
    run: ${BINARY} sync
    expect:
      stdout: "1 saved, 1 removed\n"
      changes:
        files: {added: [notes/7.md], removed: [notes/6.md]}
      services:
        notes: {contains: "GET /notes?since=5&page=1"}

  - name: a full sync restores an edited note
    setup:
      - *token
      - *synced
      - write_file: {path: notes/2.md, contents: "scribble\n"}
    run: ${BINARY} sync --full
    expect:
      stdout: {contains: 6 saved}
      files:
        - {path: notes/2.md, contents: "# Ideas\n\na boat\n"}

  - name: the folder and the page size can be chosen
    setup: [*no-config, *token]
    run: ${BINARY} --folder mirror sync --page-size 50
    expect:
      stderr: {contains: 1 pages}
      files:
        - {path: mirror/7.md, exists: true}
      services:
        notes: {contains: size=50}

  - name: a passing server error is retried
    setup:
      - *no-config
      - *no-notes
      - write_file: {path: ~/.config/backup/token, contents: "flaky\n"}
    run: ${BINARY} sync
    expect:
      stdout: "6 saved, 0 removed\n"
      stderr: {contains: "warning: HTTP 503"}

  - name: a lasting server error ends the sync with nothing written
    setup:
      - *no-config
      - *no-notes
      - write_file: {path: ~/.config/backup/token, contents: "down\n"}
    run: ${BINARY} sync
    expect:
      exit: 1
      stderr: {contains: [attempt 3, giving up]}
      changes: {files: {}, home: {}}

  - name: logout forgets the token and the state
    setup: [*token, *synced]
    run: ${BINARY} logout
    expect:
      stdout: "logged out\n"
      files:
        - {path: ~/.config/backup/token, exists: false}
        - {path: ~/.config/backup/state.json, exists: false}
        - {path: notes/1.md, exists: true}

  - name: an archive holds every note
    setup: [*no-archives, *token, *synced]
    steps:
      - run: ${BINARY} archive
        expect:
          stdout: {regex: '^archived 6 notes to archives/notes-\d{8}T\d{6}\.jsonl\.gz\n$'}
          calls: {rclone: 0}
      - run: {cmd: gzip -dc archives/*.gz, shell: true}
        expect:
          stdout:
            partial: true
            rows: [{file: 1.md}, {file: 2.md}, {file: 3.md}, {file: 4.md}, {file: 5.md}, {file: 7.md}]

  - name: an archive is uploaded with rclone
    setup: [*no-archives, *token, *synced]
    run: ${BINARY} archive --upload vault:notes
    expect:
      stdout: {contains: archived 6 notes}
      calls:
        rclone: [[copy, --checksum, archives, "vault:notes"]]

  - name: a failed upload keeps the archive
    stubs:
      rclone: {exit: 7, stderr: "quota exceeded\n"}
    setup: [*no-archives, *token, *synced]
    run: ${BINARY} archive --upload vault:notes
    expect:
      exit: 1
      stderr: {contains: upload failed}
      files:
        - {path: archives/notes-*.jsonl.gz, exists: true}

  - name: only the newest archives are kept
    setup:
      - *no-archives
      - *token
      - *synced
      - write_file: {path: archives/notes-20200101T000000.jsonl.gz, contents: older}
      - write_file: {path: archives/notes-20210101T000000.jsonl.gz, contents: old}
    run: ${BINARY} archive --keep 2
    expect:
      files:
        - {path: archives/notes-20200101T000000.jsonl.gz, exists: false}
        - {path: archives/notes-20210101T000000.jsonl.gz, exists: true}

  - name: there is no archive of an empty folder
    setup: [*no-archives, *no-notes]
    run: ${BINARY} archive
    expect:
      exit: 1
      stderr: {contains: no notes in notes}
      files:
        - {path: archives, exists: false}

  - name: a command is required
    run: ${BINARY}
    expect:
      exit: 2
      stderr: {contains: "usage: backup"}
