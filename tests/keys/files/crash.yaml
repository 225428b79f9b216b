version: 1
description: What is left of files if a command dies, or its disk fills up.
x-old: &old
  - write_file: {path: a, contents: "old\n"}
tests:
  - name: a save by rename
    setup: *old
    run: sh -c 'echo new > t && mv t a'
    crash: {atomic: true, at: writes, by: kill}
  - name: a save in place
    xfail: the file is empty in between
    setup: *old
    run: sh -c 'echo new > a'
    crash: {atomic: true, at: writes, by: kill}
  - name: a file that is gone for a moment is no matter to a full disk
    setup: *old
    run: sh -c 'echo new > t && mv a b && mv t a && rm b'
    crash: {atomic: true, by: disk_full}
  - name: a file that is gone for a moment
    xfail: a kill falls between the two renames
    setup: *old
    run: sh -c 'echo new > t && mv a b && mv t a && rm b'
    crash: {atomic: true, by: kill}
  - name: an ignored error is no matter to a kill
    setup: *old
    run: sh -c 'echo new > t; mv t a'
    crash: {atomic: true, by: kill}
  - name: an ignored error on a full disk
    xfail: an empty file is renamed
    setup: *old
    run: sh -c 'echo new > t; mv t a'
    crash: {atomic: true, by: disk_full}
  - name: a checked error on a full disk
    setup: *old
    run: sh -c 'echo new > t && mv t a'
    crash: {atomic: true, by: disk_full}
  - name: a list of one way
    setup: *old
    run: sh -c 'echo new > t; mv t a'
    crash: {atomic: true, by: [kill]}
  - name: a list of the other way
    xfail: an empty file is renamed
    setup: *old
    run: sh -c 'echo new > t; mv t a'
    crash: {atomic: true, by: [disk_full]}
  - name: a list of the other way, and a checked error
    setup: *old
    run: sh -c 'echo new > t && mv t a'
    crash: {atomic: true, by: [disk_full]}
  - name: a save in place, with a list of one way
    xfail: the file is empty in between
    setup: *old
    run: sh -c 'echo new > a'
    crash: {atomic: true, by: [kill]}
  - name: a file that is always there
    setup: *old
    run: sh -c 'cp a b; echo new > t; mv t a'
    crash: {files: [{path: a, exists: true}]}
  - name: a file that is gone in between
    xfail: it is renamed to its backup
    setup: *old
    run: sh -c 'mv a b; echo new > t; mv t a'
    crash: {files: [{path: a, exists: true}]}
  - name: a check that holds
    setup: *old
    run: sh -c 'echo new > t; mv t a'
    crash: {run: test -s a}
  - name: a check that fails
    xfail: the file is empty in between
    setup: *old
    run: sh -c 'echo new > a'
    crash: {run: test -s a}
  - name: a log is ignored
    setup: *old
    run: sh -c 'echo ran >> log; echo new > t; mv t a'
    crash: {resumable: true, ignore_files: [log]}
  - name: another file is ignored
    xfail: the log gets a second line
    setup: *old
    run: sh -c 'echo ran >> log; echo new > t; mv t a'
    crash: {resumable: true, ignore_files: [other]}
