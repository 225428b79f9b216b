version: 1
description: How stubs were called.
stubs:
  gh: {}
  git: {}
tests:
  - name: the arguments of a call
    run: gh pr list
    expect:
      calls: {gh: [[pr, list]]}
  - name: another argument
    xfail: view is not list
    run: gh pr view
    expect:
      calls: {gh: [[pr, list]]}
  - name: one more argument
    xfail: "--all is not listed"
    run: gh pr list --all
    expect:
      calls: {gh: [[pr, list]]}
  - name: two arguments as one
    xfail: the words are not split
    run: gh 'pr list'
    expect:
      calls: {gh: [[pr, list]]}
  - name: an empty argument
    xfail: an empty one counts
    run: gh pr list ''
    expect:
      calls: {gh: [[pr, list]]}
  - name: another stub
    xfail: git was called, and not gh
    run: git pr list
    expect:
      calls: {gh: [[pr, list]]}

  - name: two calls
    run: sh -c 'gh one; gh two'
    expect:
      calls: {gh: [[one], [two]]}
  - name: the calls in another order
    xfail: the order counts
    run: sh -c 'gh two; gh one'
    expect:
      calls: {gh: [[one], [two]]}
  - name: a repeated call
    xfail: there are three
    run: sh -c 'gh one; gh two; gh two'
    expect:
      calls: {gh: [[one], [two]]}

  - name: a named argument
    vars: {id: 7}
    run: gh view 7
    expect:
      calls: {gh: [[view, "${id}"]]}
  - name: another named argument
    xfail: the value is 8
    vars: {id: 8}
    run: gh view 7
    expect:
      calls: {gh: [[view, "${id}"]]}

  - name: a count
    run: sh -c 'gh; gh'
    expect:
      calls: {gh: 2}
  - name: one call fewer
    xfail: there is one
    run: sh -c 'gh'
    expect:
      calls: {gh: 2}
  - name: no call
    xfail: there is none
    run: sh -c 'git'
    expect:
      calls: {gh: 2}
  - name: one call more
    xfail: there are three
    run: sh -c 'gh; gh; gh'
    expect:
      calls: {gh: 2}

  - name: never called
    run: git status
    expect:
      calls: {git: 1, gh: 0}
  - name: called once
    xfail: gh must not be called
    run: sh -c 'git status; gh'
    expect:
      calls: {git: 1, gh: 0}

  - name: an empty list of calls
    run: git status
    expect:
      calls: {gh: []}
  - name: a call without arguments
    xfail: that is still a call
    run: gh
    expect:
      calls: {gh: []}

  - name: only this step's calls count
    vars: {times: 1}
    steps:
      - run: gh one
      - run: gh two
        expect: {calls: {gh: "${times}"}}
  - name: counting an earlier step's call
    xfail: this step made one
    vars: {times: 2}
    steps:
      - run: gh one
      - run: gh two
        expect: {calls: {gh: "${times}"}}
