version: 1
binary: fixtures/release.sh
stubs:
  gh:
    script: if [ "$2" = list ]; then echo 1.0.0; fi
tests:
  - name: a new version is created
    run: ${BINARY} 1.1.0
    expect:
      stdout: ""
      stderr: ""
      calls:
        gh:
          - [release, list]
          - [release, create, 1.1.0, --title, Version 1.1.0]
      changes: {files: {}, home: {}}

  - name: an old version is left alone
    run: ${BINARY} 1.0.0
    expect:
      exit: 1
      stdout: ""
      stderr: "1.0.0 is already released\n"
      calls: {gh: 1}
      changes: {files: {}, home: {}}
