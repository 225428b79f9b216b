version: 1
tests:
  - name: sort -o sorted.txt names.txt
    setup:
      - copy_file: {from: fixtures/sort/names.txt, to: names.txt}
    run: sort -o sorted.txt names.txt
    expect:
      stdout: ""
      stderr: ""
      files:
        - path: sorted.txt
          mode: "644"
          contents: |
            Ann
            Bo
      changes: {files: {added: [sorted.txt]}, home: {}}
